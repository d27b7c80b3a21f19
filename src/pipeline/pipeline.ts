import type { EventEmitter } from 'node:events';
import type { Approvals } from '../approvals/approvals.js';
import { settlesWithin } from '../protocol/duration.js';
import { RpcError } from '../protocol/errors.js';
import { cloneJson, type JsonObject } from '../protocol/json.js';
import type { Credentials } from '../protocol/origin.js';
import type { Passage } from '../router/door.js';
import type { Wishes } from '../router/pass-through-router.js';
import type { ApprovalParts } from './approval-step.js';
import type { GatewayEvent, Offered, Outcome, SessionInfo } from './contract.js';
import { Exchange } from './exchange.js';
import { covers, type LoadedPlugin } from './loaded-plugin.js';
import { conceal, reveal } from './revealing.js';
import { Stage } from './stage.js';
import { Watchdog } from './watchdog.js';

interface Chain {
  readonly handlers: readonly LoadedPlugin[];
  readonly observers: readonly LoadedPlugin[];
  readonly revealers: readonly LoadedPlugin[];
}

/** The plugins in the order of the config. Messages go down it; results come back up. */
export class Pipeline implements ApprovalParts {
  readonly #chains = new Map<string | undefined, Chain>();
  readonly #watchdog = new Watchdog();
  #inFlight = 0;
  #onIdle: (() => void) | undefined;

  /** @param events has `lists` when a plugin says that what it lets into lists has changed */
  constructor(
    readonly plugins: readonly LoadedPlugin[],
    readonly approvals: Approvals,
    readonly events: EventEmitter<{ lists: [] }>,
  ) {}

  pass(passage: Passage, { session, credentials }: Exchange): Promise<JsonObject> {
    return this.run(passage, session, credentials);
  }

  /** What the enforcing plugins for one server ask of the router. */
  wishesFor(server: string): Wishes {
    const plugins = this.plugins.filter(({ entry }) => covers(entry, server));
    const names = plugins.flatMap(({ entry, instance }) =>
      entry.shadow ? [] : Object.entries(instance.toolNames ?? {}),
    );
    return {
      toolNames: new Map(names),
      needsDefinitions: plugins.some(({ instance }) => instance.needsDefinitions),
    };
  }

  review(offered: readonly Offered[]): string[] {
    return this.plugins.flatMap(({ entry, instance }) => [
      ...(instance.review?.(offered.filter(({ server }) => covers(entry, server.name))) ?? []),
    ]);
  }

  async run(passage: Passage, session: SessionInfo, credentials: Credentials): Promise<JsonObject> {
    const { handlers, observers, revealers } = this.#chainFor(passage.server?.name);
    const exchange = new Exchange(passage, session, credentials);
    let revealedFor: string | undefined;
    const from = (index: number, params: JsonObject): Promise<JsonObject> => {
      if (revealers.length > 0 && revealedFor !== exchange.identity.subject) {
        revealedFor = exchange.identity.subject;
        return reveal(revealers, exchange, params).then((revealed) => from(index, revealed));
      }
      const plugin = handlers[index];
      if (!plugin) return exchange.deliver(params);
      const proceed = (passed: JsonObject) => from(index + 1, passed);
      return new Stage(plugin, exchange, params, proceed, this.#watchdog, this).run();
    };

    this.#inFlight++;
    try {
      const result = await from(0, passage.params);
      return finish(exchange, observers, result).result ?? result;
    } catch (error) {
      const outcome = finish(exchange, observers, undefined, error);
      throw RpcError.is(error) ? outcome.error : error;
    } finally {
      if (--this.#inFlight === 0) this.#onIdle?.();
    }
  }

  /** Shows the observers something that ended before it was a message, such as a failed sign-in. */
  announce(outcome: Outcome): void {
    announce(this.#chainFor(undefined).observers, outcome);
  }

  /** False if a plugin could not record it. */
  record(event: GatewayEvent): boolean {
    const recorded = this.plugins.map(({ instance, logger }) => {
      try {
        return instance.record?.(event) !== false;
      } catch (err) {
        logger.error({ err }, 'The plugin failed to record an event.');
        return false;
      }
    });
    return !recorded.includes(false);
  }

  /** Lets the last exchanges reach their observers, then closes the plugins, last first. */
  async close(): Promise<void> {
    if (this.#inFlight > 0) {
      const idle = new Promise<void>((resolve) => {
        this.#onIdle = resolve;
      });
      await settlesWithin(idle, 250);
    }
    for (const { instance, entry, logger } of this.plugins.toReversed()) {
      const closing = (async () => instance.close?.())().catch((err) => {
        logger.error({ err }, 'The plugin failed to close.');
      });
      if (!(await settlesWithin(closing, entry.timeoutMs)))
        logger.error('The plugin did not close.');
    }
  }

  #chainFor(server: string | undefined): Chain {
    let chain = this.#chains.get(server);
    if (!chain) {
      const plugins = this.plugins.filter(({ entry }) => covers(entry, server));
      chain = {
        handlers: plugins.filter(({ instance }) => instance.handle),
        observers: plugins.filter(({ instance }) => instance.observe),
        revealers: plugins.filter(({ instance, entry }) => instance.reveal && !entry.shadow),
      };
      this.#chains.set(server, chain);
    }
    return chain;
  }
}

function finish(
  exchange: Exchange,
  observers: readonly LoadedPlugin[],
  result: JsonObject | undefined,
  error?: unknown,
): Outcome {
  const { revealed } = exchange;
  const finished = exchange.finish(result, error);
  const outcome = revealed.size > 0 ? conceal(finished, revealed) : finished;
  announce(observers, outcome);
  return outcome;
}

/** The exchange is over, so an observer's failure can only be logged. */
function announce(observers: readonly LoadedPlugin[], outcome: Outcome): void {
  for (const { instance, immutable, logger } of observers) {
    const report = (err: unknown) => logger.error({ err }, 'The plugin failed to observe.');
    try {
      const observing = instance.observe?.(immutable ? outcome : copyOf(outcome));
      if (observing instanceof Promise) observing.catch(report);
    } catch (err) {
      report(err);
    }
  }
}

function copyOf(outcome: Outcome): Outcome {
  const { received, params, result, error, decisions } = outcome;
  return {
    ...outcome,
    received: cloneJson(received),
    params: cloneJson(params),
    result: cloneJson(result),
    error:
      error && Object.assign(RpcError.fromJSON(cloneJson(error.toJSON())), { name: error.name }),
    decisions: decisions.map((decision) => ({ ...decision })),
  };
}

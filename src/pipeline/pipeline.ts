import type { Approvals } from '../approvals/approvals.js';
import { settlesWithin } from '../protocol/duration.js';
import { RpcError } from '../protocol/errors.js';
import { InFlight } from '../protocol/in-flight.js';
import type { JsonObject } from '../protocol/json.js';
import type { Credentials } from '../protocol/origin.js';
import type { Passage } from '../router/door.js';
import type { Wishes } from '../router/pass-through-router.js';
import { MessageWalk } from '../scan/message-walk.js';
import { createMask, type Mask } from '../telemetry/mask.js';
import type { ApprovalParts } from './approval-step.js';
import type { Configuration, GatewayEvent, Offered, Outcome, SessionInfo } from './contract.js';
import { Exchange, timed } from './exchange.js';
import { covers, type LoadedPlugin } from './loaded-plugin.js';
import { announce } from './observers.js';
import type { PipelineServices } from './plugin-host.js';
import { conceal, reveal } from './revealing.js';
import { Stage } from './stage.js';
import { Watchdog } from './watchdog.js';

const INFO = 30;

interface Chain {
  readonly handlers: readonly LoadedPlugin[];
  readonly observers: readonly LoadedPlugin[];
  readonly revealers: readonly LoadedPlugin[];
}

/** The plugins in the order of the config. Messages go down it; results come back up. */
export class Pipeline implements ApprovalParts {
  readonly #chains = new Map<string | undefined, Chain>();
  readonly #watchdog = new Watchdog();
  readonly #inFlight = new InFlight();
  readonly #maskSecrets: Mask;
  readonly approvals: Approvals;
  /** Undefined when only some plugins were set up. */
  configuration: Configuration | undefined;
  #holders = 1;
  #closing: Promise<void> | undefined;

  constructor(
    readonly plugins: readonly LoadedPlugin[],
    private readonly services: PipelineServices,
    secrets: readonly string[],
  ) {
    this.approvals = services.approvals;
    this.#maskSecrets = createMask(secrets);
  }

  /** The text without the servers' credentials, and without what any filter finds in it. */
  mask(text: string): string {
    return this.plugins.reduce(
      (masked, { instance }) => instance.mask?.(masked) ?? masked,
      this.#maskSecrets(text),
    );
  }

  /** The same for each text in params or a result. */
  maskBody(body: JsonObject): JsonObject {
    const texts = {
      rewrite: (text: string) => this.mask(text),
      rewriteEncoded: (text: string) => text,
    };
    return new MessageWalk({ texts }, { counts: () => false, replace: () => undefined }).rewrite(
      body,
    );
  }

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
    const remarks = this.plugins.flatMap(({ entry, instance }) => [
      ...(instance.review?.(offered.filter(({ server }) => covers(entry, server.name))) ?? []),
    ]);
    const gate = this.plugins.find(({ instance }) => instance.gate);
    const early = this.plugins.slice(0, gate ? this.plugins.indexOf(gate) : 0);
    for (const { name } of early.filter(
      ({ instance, keepsRecords }) => instance.handle && !keepsRecords,
    ))
      remarks.push(`${name} stands before ${gate?.name}, so it takes every caller for anonymous.`);
    return remarks;
  }

  async run(passage: Passage, session: SessionInfo, credentials: Credentials): Promise<JsonObject> {
    const { handlers, observers, revealers } = this.#chainFor(passage.server?.name);
    const exchange = new Exchange(
      passage,
      session,
      credentials,
      this.services.taps,
      this.configuration?.digest,
    );
    let revealedFor: string | undefined;
    const from = (index: number, params: JsonObject): Promise<JsonObject> => {
      if (revealers.length > 0 && revealedFor !== exchange.identity.subject) {
        revealedFor = exchange.identity.subject;
        return reveal(revealers, exchange, params).then((revealed) => from(index, revealed));
      }
      const plugin = handlers[index];
      if (!plugin) return exchange.deliver(params);
      const proceed = (passed: JsonObject) => from(index + 1, passed);
      const interval = exchange.timing && exchange.beginStage();
      const answer = new Stage(plugin, exchange, params, proceed, this.#watchdog, this).run();
      return interval ? timed(answer, interval) : answer;
    };

    this.#inFlight.begin();
    let result: JsonObject | undefined;
    let thrown: unknown;
    try {
      result = await from(0, passage.params);
    } catch (error) {
      thrown = error;
    }
    try {
      const outcome = this.#finish(exchange, result, thrown);
      const recording = announce(observers, outcome, this.#watchdog);
      if (recording) await recording;
      if (result) return outcome.result ?? result;
      throw RpcError.is(thrown) ? outcome.error : thrown;
    } finally {
      this.#inFlight.end();
    }
  }

  /** Shows the observers something that ended before it was a message, such as a failed sign-in. */
  announce(outcome: Outcome): void {
    void announce(this.#chainFor(undefined).observers, outcome, this.#watchdog);
    for (const tap of this.services.taps) tap.end(outcome);
  }

  /** False if a plugin could not record it. @param heir its plugins are left out */
  record(event: GatewayEvent, heir?: Pipeline): boolean {
    const recorded = this.plugins.map(({ instance, logger }) => {
      if (heir?.plugins.some((kept) => kept.instance === instance)) return true;
      try {
        return instance.record?.(event) !== false;
      } catch (err) {
        logger.error({ err }, 'The plugin failed to record an event.');
        return false;
      }
    });
    return !recorded.includes(false);
  }

  /** Keeps it open past the reload that replaces it. */
  retain(): this {
    this.#holders++;
    return this;
  }

  /** The last to let go closes it, once its exchanges have ended. Resolves to whether that was this one. */
  async release(): Promise<boolean> {
    if (--this.#holders > 0) return false;
    await this.#inFlight.idle();
    await this.close();
    return true;
  }

  /** Lets the last exchanges reach their observers, then closes the plugins that no other pipeline has, last first. */
  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  async #close(): Promise<void> {
    const idle = this.#inFlight.idle();
    if (idle) await settlesWithin(idle, 250);
    for (const { instance, entry, logger, basis } of this.plugins.toReversed()) {
      if (--basis.users > 0) continue;
      const closing = (async () => instance.close?.())().catch((err) => {
        logger.error({ err }, 'The plugin failed to close.');
      });
      if (!(await settlesWithin(closing, entry.timeoutMs)))
        logger.error('The plugin did not close.');
    }
  }

  #finish(exchange: Exchange, result: JsonObject | undefined, error?: unknown): Outcome {
    const { revealed } = exchange;
    const { taps, logger } = this.services;
    const finished = exchange.finish(result, error);
    const outcome = revealed.size > 0 ? conceal(finished, revealed) : finished;
    for (const tap of taps) tap.end(outcome, exchange);
    if (logger.levelVal < INFO) {
      const { id, traceId, session, server, method, status, durationMs } = outcome;
      logger.debug(
        {
          exchange: id,
          trace_id: traceId,
          session: session.id,
          server: server?.name,
          duration_ms: durationMs,
        },
        `${method.slice(0, 100)}: ${status}`,
      );
    }
    return outcome;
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

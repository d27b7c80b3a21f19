import type { ApprovalRequest } from '../approvals/terms.js';
import { type Deferred, deferred } from '../protocol/deferred.js';
import { formatDuration } from '../protocol/duration.js';
import { isGatewayError, RpcError } from '../protocol/errors.js';
import { cloneJson, equalJson, isObject, type JsonObject } from '../protocol/json.js';
import { parseJson, stringifyJson } from '../protocol/json-text.js';
import { InputRequired } from '../protocol/modern.js';
import { isTargeted, targetOf } from '../router/targets.js';
import { StoreUnavailable } from '../store/store.js';
import { type ApprovalParts, requireApproval } from './approval-step.js';
import { Denial, type Holder, PluginContext } from './context.js';
import type { Decision } from './contract.js';
import type { Exchange } from './exchange.js';
import type { LoadedPlugin } from './loaded-plugin.js';
import { isRefusal, Refusal } from './refusal.js';
import type { Watchdog, Watched } from './watchdog.js';

type Draft = { -readonly [Key in keyof Decision]: Decision[Key] };

/** One plugin's turn with one message: its timeout, its decision, shadow mode and `critical`. */
export class Stage implements Watched, Holder {
  slot = -1;
  deadline = 0;
  readonly #decision: Draft;
  readonly #context: PluginContext;
  /** Made on demand, as most plugins return what `next()` gave them. */
  #answer: Deferred<JsonObject> | undefined;
  /** The rest of the chain, once it has been started. */
  #rest: Promise<JsonObject> | undefined;
  #lent: Promise<JsonObject> | undefined;
  #restResult: JsonObject | undefined;
  #restError: unknown;
  #over = false;
  #holding = false;

  constructor(
    private readonly plugin: LoadedPlugin,
    private readonly exchange: Exchange,
    private readonly params: JsonObject,
    private readonly proceed: (params: JsonObject) => Promise<JsonObject>,
    private readonly watchdog: Watchdog,
    private readonly approvalParts: ApprovalParts,
  ) {
    this.#decision = { plugin: plugin.name, action: 'allowed' };
    if (plugin.entry.label) this.#decision.label = plugin.entry.label;
    if (plugin.entry.shadow) this.#decision.shadow = true;
    this.#context = new PluginContext(exchange, params, this.#decision, !plugin.immutable, this);
    exchange.decisions.push(this.#decision);
  }

  get timeoutMs(): number {
    return this.plugin.entry.timeoutMs;
  }

  run(): Promise<JsonObject> {
    let returned: unknown;
    try {
      returned = this.plugin.instance.handle?.(this.#context, () => this.#next());
    } catch (error) {
      this.#onThrow(error);
    }
    const rest = this.#rest;
    if (rest && returned === rest && !this.#over) {
      this.#over = true;
      return rest;
    }
    if (rest && this.#lent === rest) void this.#lend(rest);
    else if (!rest && !this.#holding) this.#startClock();
    Promise.resolve(returned).then(
      (result) => this.#onReturn(result),
      (error) => this.#onThrow(error),
    );
    this.#answer ??= deferred();
    return this.#answer.promise;
  }

  /** A refusal here ends the stage, so a plugin that catches it cannot let the message through. */
  async hold(request: ApprovalRequest): Promise<void> {
    const { plugin, exchange } = this;
    if (this.#rest) throw new TypeError('Approval must be required before next()');
    const note = (findings: Partial<Decision>) => Object.assign(this.#decision, findings);
    const asking = {
      plugin,
      exchange,
      params: this.#adoptParams(),
      identity: this.#context.identity,
      note,
    };
    this.#holding = true;
    this.watchdog.release(this);
    try {
      await requireApproval(request, asking, this.approvalParts);
      this.#holding = false;
      this.#startClock();
    } catch (error) {
      if (error instanceof InputRequired || isGatewayError(error, 'cancelled')) this.#end(error);
      else if (error instanceof Denial) this.#deny(error);
      else this.#fail('plugin_failed', error);
      throw error;
    }
  }

  expire(): void {
    const limit = formatDuration(this.plugin.entry.timeoutMs);
    this.#fail('plugin_timeout', new Error(`It took longer than ${limit} (timeout)`));
  }

  /** A second call gets the first one's answer: nothing is sent twice. */
  #next(): Promise<JsonObject> {
    if (this.#lent) return this.#lent;
    // Too late: the message was refused, or went on without this plugin.
    if (this.#over) return new Promise(() => {});
    if (this.#holding) throw new TypeError('requireApproval() must be awaited before next()');
    const params = this.#adoptParams();
    this.#adoptIdentity();
    this.watchdog.release(this);
    const rest = this.proceed(this.plugin.entry.shadow ? this.params : params);
    this.#rest = rest;
    // While `handle` has not returned, `run` may yet find that there is nothing to keep track of.
    this.#lent = this.plugin.immutable && !this.#answer ? rest : this.#lend(rest);
    return this.#lent;
  }

  #lend(rest: Promise<JsonObject>): Promise<JsonObject> {
    const { immutable } = this.plugin;
    const lent = rest.then(
      (result) => {
        this.#restResult = result;
        this.#startClock();
        return immutable ? result : cloneJson(result);
      },
      (error) => {
        this.#restError = error;
        this.#startClock();
        // The plugin may never look at it.
        lent.catch(() => {});
        if (immutable || !RpcError.is(error) || isRefusal(error)) throw error;
        throw RpcError.fromJSON(cloneJson(error.toJSON()));
      },
    );
    return lent;
  }

  #onReturn(returned: unknown): void {
    if (this.#over) return;
    try {
      if (this.exchange.passage.kind === 'request') this.#end(this.#adoptResult(returned));
      else if (this.#rest) this.#end(this.#rest);
      else this.#deny(new Denial('The notification was dropped.', { code: 'dropped' }));
    } catch (error) {
      this.#fail('plugin_failed', error);
    }
  }

  #onThrow(error: unknown): void {
    if (this.#over) return;
    const rest = this.#rest;
    const original = this.#restError;
    if (error instanceof Denial) this.#deny(error);
    else if (rest && original && error === original) this.#end(rest);
    else if (!RpcError.is(error)) this.#fail('plugin_failed', error);
    else if (rest && RpcError.is(original) && equalJson(original.toJSON(), error.toJSON())) {
      this.#end(rest);
    } else {
      this.#answerWith(error);
    }
  }

  #adoptParams(): JsonObject {
    const changed = PluginContext.paramsOf(this.#context);
    if (equalJson(this.params, changed)) return this.params;
    const params = this.#own(changed, 'ctx.params must be an object');
    const { method, target } = this.exchange.passage;
    // Earlier plugins decided on this target, so no later one may lead the message elsewhere.
    if (target && isTargeted(method) && !sameTarget(method, params, target)) {
      throw new TypeError(`A plugin cannot change which ${target.kind} a message is for`);
    }
    this.#decision.action = 'modified';
    this.#decision.changed = 'params';
    return params;
  }

  #adoptIdentity(): void {
    if (!this.plugin.entry.shadow) this.exchange.identity = this.#context.identity;
  }

  #adoptResult(returned: unknown): JsonObject {
    if (this.#restResult && equalJson(this.#restResult, returned)) return this.#restResult;
    const result = this.#own(returned, 'handle() must return a result, as in "return next()"');
    this.#noteOwnAnswer();
    return result;
  }

  #noteOwnAnswer(): void {
    const decision = this.#decision;
    decision.action = this.#rest ? 'modified' : 'answered';
    if (this.#rest) decision.changed = decision.changed ? 'both' : 'answer';
  }

  #answerWith(error: RpcError): void {
    try {
      const owned = RpcError.fromJSON(this.#own(error.toJSON(), 'The error is malformed'));
      this.#noteOwnAnswer();
      this.#end(owned);
    } catch (fault) {
      this.#fail('plugin_failed', fault);
    }
  }

  /** Later plugins must check the very value that is sent: plain JSON, out of this one's reach. */
  #own(value: unknown, requirement: string): JsonObject {
    const owned =
      isObject(value) && !this.plugin.immutable ? parseJson(stringifyJson(value)) : value;
    if (!isObject(owned)) throw new TypeError(requirement);
    return owned;
  }

  #deny({ message, details }: Denial): void {
    const refusal = this.#refusal(message, details);
    Object.assign(this.#decision, {
      action: 'denied',
      code: refusal.details.code,
      reason: message,
    });
    if (details.rule !== undefined) this.#decision.rule = details.rule;
    if (!this.#rest) this.#adoptIdentity();
    this.#end(refusal);
  }

  /** The cause goes to the log alone, as it may quote the message or the gateway's own files. */
  #fail(code: 'plugin_failed' | 'plugin_timeout', err: unknown): void {
    if (this.#over) return;
    const { logger, entry } = this.plugin;
    if (err instanceof StoreUnavailable) {
      const details = { code: 'store_unavailable', retryAfterMs: 1000 };
      Object.assign(this.#decision, { action: 'failed', code: details.code });
      this.#end(
        entry.critical ? this.#refusal(`${err.message}. Retry shortly.`, details) : undefined,
      );
      return;
    }
    const { id, traceId, passage } = this.exchange;
    logger.error(
      { err, exchange: id, trace_id: traceId },
      `The plugin failed on ${passage.method.slice(0, 100)}.`,
    );
    Object.assign(this.#decision, { action: 'failed', code });
    const what = code === 'plugin_timeout' ? 'timed out' : 'failed';
    const refusal = this.#refusal(`The plugin ${what}; the gateway's log has the cause.`, { code });
    this.#end(entry.critical ? refusal : undefined);
  }

  #refusal(reason: string, details: Denial['details']): Refusal {
    return new Refusal(this.plugin.name, reason, details, this.exchange.delivered !== undefined);
  }

  /** With no answer, or in shadow mode, the message goes on as if the plugin were not there. */
  #end(answer: JsonObject | RpcError | Promise<JsonObject> | undefined): void {
    this.#over = true;
    this.watchdog.release(this);
    this.#answer ??= deferred();
    if (answer === undefined || this.plugin.entry.shadow) {
      this.#answer.resolve(this.#rest ?? this.proceed(this.params));
    } else if (answer instanceof Error) {
      this.#answer.reject(answer);
    } else {
      this.#answer.resolve(answer);
    }
  }

  /** Only the plugin's own time counts, not its wait for the rest of the chain. */
  #startClock(): void {
    if (!this.#over) this.watchdog.watch(this);
  }
}

function sameTarget(method: string, params: JsonObject, target: { kind: string; name: string }) {
  try {
    const now = targetOf(method, params);
    return now?.kind === target.kind && now.name === target.name;
  } catch {
    return false;
  }
}

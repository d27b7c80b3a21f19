import { randomUUID } from 'node:crypto';
import { Cancellation, cancelledError } from '../protocol/cancellation.js';
import { GatewayError, RpcError } from '../protocol/errors.js';
import { type JsonObject, memberAt } from '../protocol/json.js';
import { InputRequired } from '../protocol/modern.js';
import type { Credentials } from '../protocol/origin.js';
import type { Passage } from '../router/door.js';
import type { Decision, Identity, Outcome, SessionInfo } from './contract.js';
import { ANONYMOUS, GATEWAY } from './identity.js';
import { isRefusal } from './refusal.js';
import type { Interval, Tap, Timing } from './tap.js';

const TRACEPARENT = /^[\da-f]{2}-(?!0{32})[\da-f]{32}-[\da-f]{16}-[\da-f]{2}/;
const NOTHING: ReadonlyMap<string, string> = new Map();

/** The state of one passage through the chain, shared by its stages. */
export class Exchange {
  readonly id = randomUUID();
  readonly decisions: Decision[] = [];
  readonly #startedAt = performance.now();
  identity: Identity;
  /** The params that left the chain, once they have. */
  delivered: JsonObject | undefined;
  rawResult: JsonObject | undefined;
  /** The W3C trace context: the sender's, or that of the gateway's own span. */
  traceparent: string | undefined;
  /** Only while a tap wants it. */
  readonly timing: Timing | undefined;
  revealed = NOTHING;
  #finished = false;

  constructor(
    readonly passage: Passage,
    readonly session: SessionInfo,
    readonly credentials: Credentials,
    private readonly taps: readonly Tap[],
    readonly config: string | undefined,
  ) {
    this.identity = passage.internal ? GATEWAY : ANONYMOUS;
    Object.freeze(passage.target);
    const named = memberAt(passage.params._meta, 'traceparent') ?? credentials.traceparent;
    if (typeof named === 'string' && TRACEPARENT.test(named)) this.traceparent = named;
    if (taps.length > 0) this.timing = { stages: [] };
    for (const tap of taps) tap.begin?.(this);
  }

  beginStage(): Interval {
    const interval = startInterval();
    this.timing?.stages.push(interval);
    return interval;
  }

  get traceId(): string | undefined {
    return this.traceparent?.slice(3, 35);
  }

  get signal(): AbortSignal {
    return (this.passage.cancellation ?? new Cancellation()).signal;
  }

  async deliver(params: JsonObject): Promise<JsonObject> {
    // A plugin may have answered or refused without waiting for the rest of the chain.
    if (this.#finished || this.passage.cancellation?.cancelled) throw cancelledError();
    this.delivered = params;
    this.rawResult = await (this.timing
      ? this.#deliverTapped(params, this.timing)
      : this.passage.deliver(params, this.identity));
    return this.rawResult;
  }

  #deliverTapped(params: JsonObject, timing: Timing): Promise<JsonObject> {
    const tapped = this.taps.reduce((sent, tap) => tap.deliver?.(this, sent) ?? sent, params);
    timing.delivery = startInterval();
    return timed((async () => this.passage.deliver(tapped, this.identity))(), timing.delivery);
  }

  finish(result: JsonObject | undefined, thrown?: unknown): Outcome {
    this.#finished = true;
    const { method, kind, direction, server, target, internal = false } = this.passage;
    const error = result || RpcError.is(thrown) ? thrown : new GatewayError('internal_error', '');
    return {
      id: this.id,
      method,
      kind,
      direction,
      server,
      target,
      internal,
      session: this.session,
      address: this.credentials.address,
      traceId: this.traceId,
      config: this.config,
      identity: this.identity,
      decisions: this.decisions,
      status: this.#status(error),
      durationMs: performance.now() - this.#startedAt,
      received: this.passage.params,
      params: this.delivered,
      result,
      error: RpcError.is(error) ? error : undefined,
    };
  }

  #status(error: unknown): Outcome['status'] {
    const took = (action: Decision['action']) =>
      this.decisions.some((decision) => decision.action === action && !decision.shadow);
    if (isRefusal(error) || took('denied')) return 'denied';
    if (this.passage.cancellation?.cancelled) return 'cancelled';
    if (error && !(error instanceof InputRequired)) return 'error';
    return took('modified') || took('answered') ? 'modified' : 'allowed';
  }
}

function startInterval(): Interval {
  const start = performance.now();
  return { start, end: start };
}

export function timed<T>(work: Promise<T>, interval: Interval): Promise<T> {
  return work.finally(() => {
    interval.end = performance.now();
  });
}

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
  revealed = NOTHING;
  #finished = false;

  constructor(
    readonly passage: Passage,
    readonly session: SessionInfo,
    readonly credentials: Credentials,
  ) {
    this.identity = passage.internal ? GATEWAY : ANONYMOUS;
    Object.freeze(passage.target);
  }

  /** The sender's W3C trace context, if it is well formed. */
  get traceparent(): string | undefined {
    const named =
      memberAt(this.passage.params._meta, 'traceparent') ?? this.credentials.traceparent;
    return typeof named === 'string' && TRACEPARENT.test(named) ? named : undefined;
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
    this.rawResult = await this.passage.deliver(params, this.identity);
    return this.rawResult;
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

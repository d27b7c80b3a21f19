import { Alarm } from './alarm.js';
import { cancelledError } from './cancellation.js';
import { ChurningMap } from './churning-map.js';
import { formatDuration } from './duration.js';
import type { RequestOptions } from './endpoint.js';
import { GatewayError, outcomeUnknown, type RpcError } from './errors.js';
import { isObject, type Json, type JsonObject } from './json.js';
import { call, type RequestId } from './messages.js';
import type { ProgressRoutes } from './progress-routes.js';

const NEVER = Number.POSITIVE_INFINITY;

interface Pending {
  readonly method: string;
  readonly options: RequestOptions;
  suspensions: number;
  readonly sentAt: number;
  /** When it was sent, last had progress, or was last excused. */
  silentSince: number;
  readonly resolve: (result: JsonObject) => void;
  readonly reject: (error: RpcError) => void;
  closeProgress: (() => void) | undefined;
}

/** Requests sent to a peer and not yet answered: their ids, timeouts and cancellation. */
export class OutgoingRequests {
  readonly #pending = new ChurningMap<number, Pending>();
  readonly #alarm = new Alarm(() => this.#expire());
  #nextId = 1;

  /** @param peer how errors name the other side, such as `Server "files"` */
  constructor(
    private readonly peer: string,
    private readonly send: (message: JsonObject, options: RequestOptions) => void,
    private readonly progress: ProgressRoutes,
  ) {}

  get size(): number {
    return this.#pending.size;
  }

  /** Undefined once the request is answered or given up. */
  pending(id: Json | undefined): { method: string; options: RequestOptions } | undefined {
    return typeof id === 'number' ? this.#pending.get(id) : undefined;
  }

  start(method: string, params: JsonObject, options: RequestOptions): Promise<JsonObject> {
    return new Promise((resolve, reject) => {
      if (options.cancellation?.cancelled) return reject(cancelledError());
      const id = this.#nextId++;
      const sentAt = performance.now();
      const pending: Pending = {
        method,
        options,
        suspensions: 0,
        sentAt,
        silentSince: sentAt,
        resolve,
        reject,
        closeProgress: undefined,
      };
      const progress = this.progress.open(id, params, (update) => {
        pending.silentSince = performance.now();
        return options.onProgress?.(update);
      });
      pending.closeProgress = progress?.close;
      this.#pending.set(id, pending);
      this.#alarm.ringBy(deadlineOf(pending).at);
      options.onSent?.(id);
      this.send(call(id, method, progress?.params ?? params), options);
      options.cancellation?.onCancel((notice) => this.#abandon(id, notice, cancelledError()));
    });
  }

  /** An answer to nothing that is pending came too late, and is dropped. */
  settle(id: RequestId, answer: JsonObject | RpcError): void {
    const pending = typeof id === 'number' && this.#pending.get(id);
    if (!pending) return;
    this.#pending.delete(id);
    if (this.#pending.size === 0) this.#alarm.relax();
    // A task goes on reporting progress after the request that created it is answered.
    if (answer instanceof Error || !isObject(answer.task)) pending.closeProgress?.();
    if (answer instanceof Error) pending.reject(answer);
    else pending.resolve(answer);
  }

  /** @param what happened to the peer, such as `exited with code 1` */
  failAll(what: string): void {
    for (const [id] of this.#pending.entries())
      this.settle(id, outcomeUnknown(`${this.peer} ${what}`));
    this.#alarm.stop();
  }

  /**
   * While the peer waits for a person or a model on our side, its silence is no fault.
   * @param party whose requests are excused; undefined is everyone's
   */
  suspendTimeouts(until: Promise<unknown>, party?: object): void {
    const excused = this.#pending
      .entries()
      .filter(([, { options }]) => !party || options.origin?.party === party);
    for (const [, pending] of excused) pending.suspensions++;
    const resume = () => {
      for (const [id, pending] of excused) {
        if (--pending.suspensions > 0 || !this.#pending.has(id)) continue;
        pending.silentSince = performance.now();
        this.#alarm.ringBy(deadlineOf(pending).at);
      }
    };
    until.then(resume, resume);
  }

  #expire(): void {
    const now = performance.now();
    for (const [id, pending] of this.#pending.entries()) {
      const { at, limitMs } = deadlineOf(pending);
      if (at <= now) this.#timeOut(id, limitMs);
      else this.#alarm.ringBy(at);
    }
  }

  #timeOut(id: number, ms: number): void {
    const message =
      `${this.peer} timed out after ${formatDuration(ms)}. The outcome is unknown: ` +
      'the request was cancelled, but may have taken effect.';
    this.#abandon(id, { reason: 'Timed out' }, new GatewayError('timeout', message));
  }

  #abandon(id: number, notice: JsonObject, error: RpcError): void {
    const pending = this.#pending.get(id);
    if (!pending) return;
    // The specification forbids cancelling the handshake.
    if (pending.method !== 'initialize') {
      this.send(
        call(undefined, 'notifications/cancelled', { ...notice, requestId: id }),
        pending.options,
      );
    }
    this.settle(id, error);
  }
}

/** The earlier of its two, with the limit that sets it. */
function deadlineOf({ options, suspensions, sentAt, silentSince }: Pending) {
  const { timeoutMs = NEVER, maxTimeoutMs = NEVER } = options;
  const silence = suspensions > 0 ? NEVER : silentSince + timeoutMs;
  const overall = sentAt + maxTimeoutMs;
  return { at: Math.min(silence, overall), limitMs: silence <= overall ? timeoutMs : maxTimeoutMs };
}

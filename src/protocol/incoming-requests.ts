import { Cancellation } from './cancellation.js';
import { ChurningMap } from './churning-map.js';
import type { IncomingRequest } from './endpoint.js';
import { GatewayError, type RpcError, toRpcError } from './errors.js';
import type { JsonObject } from './json.js';
import { isRequestId, keyOf, type RequestMessage, response } from './messages.js';
import type { Origin } from './origin.js';

/** Called once for each request: with its response, or with nothing if it was cancelled. */
export type Reply = (response: JsonObject | undefined) => void;

interface Open {
  readonly request: IncomingRequest;
  readonly reply: Reply;
}

/** Requests from a peer that are being worked on. Each gets exactly one reply. */
export class IncomingRequests {
  readonly #open = new ChurningMap<string | number, Open>();
  #working = 0;
  #idleWaiters: (() => void)[] = [];

  constructor(
    private readonly capacity: number,
    private readonly handle: (request: IncomingRequest) => Promise<JsonObject>,
    private readonly onFault: (error: unknown) => void,
  ) {}

  accept({ id, method, params }: RequestMessage, reply: Reply, origin?: Origin): void {
    const key = keyOf(id);
    const obstacle = this.#obstacle(key);
    if (obstacle) {
      reply(response(id, obstacle));
      return;
    }
    const open: Open = {
      request: {
        id,
        method,
        params,
        origin,
        cancellation: new Cancellation(),
        screenCancellation: undefined,
      },
      reply,
    };
    this.#open.set(key, open);
    this.#working++;
    const finish = (answer: JsonObject | RpcError) => {
      if (this.#open.get(key) === open) {
        this.#open.delete(key);
        reply(response(id, answer));
      }
      if (--this.#working === 0) for (const wake of this.#idleWaiters.splice(0)) wake();
    };
    const fail = (error: unknown) => finish(toRpcError(error, this.onFault));
    try {
      this.handle(open.request).then(finish, fail).catch(this.onFault);
    } catch (error) {
      fail(error);
    }
  }

  async cancel(notice: JsonObject): Promise<void> {
    if (!isRequestId(notice.requestId)) return;
    const key = keyOf(notice.requestId);
    const open = this.#open.get(key);
    if (!open) return;
    this.#open.delete(key);
    open.reply(undefined);
    open.request.cancellation.cancel(await open.request.screenCancellation?.(notice));
  }

  /** For when the peer is gone and nobody would read the answers. */
  cancelAll(): void {
    for (const [, { request }] of this.#open.entries()) request.cancellation.cancel();
  }

  idle(): Promise<void> {
    if (this.#working === 0) return Promise.resolve();
    return new Promise((resolve) => this.#idleWaiters.push(resolve));
  }

  #obstacle(key: string | number): RpcError | undefined {
    if (this.#open.has(key)) {
      return new GatewayError('invalid_request', 'A request with this id is still unanswered.');
    }
    if (this.#working < this.capacity) return undefined;
    return new GatewayError('busy', 'Too many requests are unanswered (limits.pending_requests).');
  }
}

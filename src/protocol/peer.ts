import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Endpoint, Receiver, RequestOptions } from './endpoint.js';
import { GatewayError, notSent, type RpcError } from './errors.js';
import { Inbox } from './inbox.js';
import { IncomingRequests, type Reply } from './incoming-requests.js';
import type { Json, JsonObject } from './json.js';
import type { Limits } from './limits.js';
import { type Claim, dropped, weightOf } from './memory-budget.js';
import { call, type Message, response } from './messages.js';
import { LISTEN } from './modern.js';
import type { Origin } from './origin.js';
import { OutgoingRequests } from './outgoing-requests.js';
import { ProgressRoutes } from './progress-routes.js';
import type { Wire } from './wire.js';

const MAX_INBOX_BYTES = 256 * 1024;

export interface PeerOptions {
  /** How errors name the other side, such as `Server "files"`. */
  readonly label: string;
  readonly limits: Limits;
  /** How many parties talk to the other side through this peer. */
  readonly parties: number;
  /** Sees each line that is no message. Without it, such a line is answered with an error. */
  readonly onJunk?: (text: string) => void;
  /** For the answers of a batch, which wait for its last. */
  readonly claim?: () => Claim;
  readonly onFault: (error: unknown) => void;
}

/** Called once for a message or a batch: with what answers it, or with nothing. */
export type Answer = (response: Json | undefined) => void;

/** One side of a JSON-RPC conversation on any wire. Clients and servers are alike here. */
export class Peer implements Endpoint {
  readonly #inbox: Inbox;
  readonly #progress: ProgressRoutes;
  readonly #outgoing: OutgoingRequests;
  readonly #incoming: IncomingRequests;
  #receiver!: Receiver;
  #lastWasNotification = true;
  #closedBecause: string | undefined;

  constructor(
    private readonly wire: Wire,
    private readonly options: PeerOptions,
  ) {
    const { label, limits, parties, onFault } = options;
    this.#inbox = new Inbox(onFault);
    this.#progress = new ProgressRoutes(parties > 1, 2 * limits.pendingRequests);
    this.#outgoing = new OutgoingRequests(
      label,
      (message, options) => this.#send(message, options),
      this.#progress,
    );
    this.#incoming = new IncomingRequests(
      // One share more than there are parties, so that stuck ones cannot use up everyone's.
      limits.pendingRequests * (parties + 1),
      (request) => this.#receiver.request(request),
      onFault,
    );
  }

  listen(receiver: Receiver): void {
    this.#receiver = receiver;
  }

  /** @param reply takes the answer in place of the wire */
  receive(
    message: Message | Message[],
    size: number,
    origin?: Origin,
    reply: Answer = this.#reply,
  ): void {
    if (Array.isArray(message)) this.#enqueueBatch(message, size, reply, origin);
    else this.#enqueue(message, size, reply, origin);
    if (this.#inbox.waitingBytes > MAX_INBOX_BYTES) this.pause(this.#inbox.emptied());
  }

  request(method: string, params: JsonObject, options: RequestOptions = {}): Promise<JsonObject> {
    const obstacle = this.#obstacle();
    return obstacle ? Promise.reject(obstacle) : this.#outgoing.start(method, params, options);
  }

  notify(method: string, params: JsonObject, origin?: Origin): void {
    if (!this.#overfull) this.#send(call(undefined, method, params), origin && { origin });
  }

  pause(until: Promise<void>): void {
    this.wire.pause(until);
  }

  suspendTimeouts(until: Promise<unknown>, party?: object): void {
    this.#outgoing.suspendTimeouts(until, party);
  }

  /** The request that was sent under `id`, while it waits for its answer. */
  pending(id: Json | undefined) {
    return this.#outgoing.pending(id);
  }

  /** Resolves once all that was received so far is dispatched. */
  caughtUp(): Promise<void> {
    return this.#inbox.emptied();
  }

  /** Resolves once all that was read so far is dealt with, and every request in it answered. */
  async idle(): Promise<void> {
    await this.#inbox.emptied();
    await this.#incoming.idle();
  }

  /**
   * No more answers will come: fails the requests that wait for one.
   * @param what happened to the other side, such as `exited with code 1`
   */
  async close(what: string): Promise<void> {
    this.#closedBecause ??= what;
    await this.#inbox.emptied();
    this.#outgoing.failAll(this.#closedBecause);
  }

  cancelIncoming(): void {
    this.#incoming.cancelAll();
  }

  get #overfull(): boolean {
    return this.wire.backlog > this.options.limits.bufferBytes;
  }

  #obstacle(): RpcError | undefined {
    const { label, limits } = this.options;
    if (this.#closedBecause) return notSent('unavailable', `${label} ${this.#closedBecause}`);
    if (this.#overfull)
      return notSent('busy', `${label} is not reading its input (limits.buffer_bytes)`);
    if (this.#outgoing.size < limits.pendingRequests) return undefined;
    return notSent('busy', `${label} has too many unanswered requests (limits.pending_requests)`);
  }

  #send(message: Json, options?: RequestOptions): Promise<void> | undefined {
    const relieved = this.wire.send(message, options);
    if (relieved) this.#receiver.congested(relieved);
    return relieved;
  }

  readonly #reply = (message: Json | undefined): void => {
    const relieved = message === undefined ? undefined : this.#send(message);
    // An answer cannot be dropped, so a peer that reads none may ask no more.
    if (relieved && this.#overfull) this.pause(relieved);
  };

  #enqueue(message: Message, size: number, reply: Reply, origin?: Origin): void {
    // A notification has the shorter way through the pipeline; what came before it gets a start,
    // of one turn and another in which its audit record is written.
    const isNotification = message.type === 'notification';
    if (isNotification && !this.#lastWasNotification)
      this.#inbox.add(() => nextTurn().then(nextTurn));
    this.#lastWasNotification = isNotification;
    this.#inbox.add(() => this.#dispatch(message, reply, origin), size);
  }

  #enqueueBatch(batch: Message[], size: number, reply: Answer, origin?: Origin): void {
    const responses: Json[] = [];
    const claim = this.options.claim?.();
    let outstanding = batch.length;
    const collect: Reply = (message) => {
      if (message)
        responses.push(claim?.add(weightOf(message)) === false ? dropped(message) : message);
      if (--outstanding > 0) return;
      claim?.end();
      reply(responses.length > 0 ? responses : undefined);
    };
    for (const message of batch) {
      if (message.type === 'request' && message.method === 'initialize') {
        const error = new GatewayError('invalid_request', 'initialize cannot be part of a batch.');
        collect(response(message.id, error));
      } else {
        this.#enqueue(message, size / batch.length, collect, origin);
      }
    }
  }

  /** Calls `reply` exactly once, with nothing when the message takes no answer. */
  #dispatch(message: Message, reply: Reply, origin?: Origin): Promise<void> | undefined {
    switch (message.type) {
      case 'request':
        this.#incoming.accept(message, reply, origin);
        return undefined;
      case 'response':
        this.#outgoing.settle(message.id, message.answer);
        reply(undefined);
        return undefined;
      case 'notification':
        reply(undefined);
        return this.#notification(message.method, message.params, origin);
      case 'invalid':
        reply(response(message.id, message.error));
        return undefined;
      case 'junk':
        this.options.onJunk?.(message.text);
        reply(this.options.onJunk ? undefined : response(null, message.error));
        return undefined;
    }
  }

  #notification(method: string, params: JsonObject, origin?: Origin): Promise<void> | undefined {
    if (method === 'notifications/progress') return this.#progress.deliver(params);
    if (method !== 'notifications/cancelled')
      return this.#receiver.notification(method, params, origin);
    if (this.pending(params.requestId)?.method !== LISTEN) return this.#incoming.cancel(params);
    // A server may end a subscription this way, in place of answering it.
    this.#outgoing.settle(Number(params.requestId), {});
    return undefined;
  }
}

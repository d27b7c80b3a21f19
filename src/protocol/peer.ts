import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Endpoint, Receiver, RequestOptions } from './endpoint.js';
import { GatewayError, type RpcError } from './errors.js';
import { Inbox } from './inbox.js';
import { IncomingRequests, type Reply } from './incoming-requests.js';
import type { Json, JsonObject } from './json.js';
import type { Limits } from './limits.js';
import type { LineChannel } from './line-channel.js';
import { createMessageReader } from './message-reader.js';
import { call, type Message, response } from './messages.js';
import { OutgoingRequests } from './outgoing-requests.js';
import { ProgressRoutes } from './progress-routes.js';

const MAX_INBOX_BYTES = 256 * 1024;

export interface PeerOptions {
  /** How errors name the other side, such as `Server "files"`. */
  readonly label: string;
  readonly limits: Limits;
  /** How many parties talk to the other side through this peer. */
  readonly parties: number;
  /** Sees each line that is no message. Without it, such a line is answered with an error. */
  readonly onJunk?: (text: string) => void;
  readonly onFault: (error: unknown) => void;
}

/** One side of a JSON-RPC conversation over a line channel. Clients and servers are alike here. */
export class Peer implements Endpoint {
  readonly #inbox: Inbox;
  readonly #progress: ProgressRoutes;
  readonly #outgoing: OutgoingRequests;
  readonly #incoming: IncomingRequests;
  #receiver!: Receiver;
  #lastWasNotification = true;
  #closedBecause: string | undefined;

  constructor(
    private readonly channel: LineChannel,
    private readonly options: PeerOptions,
  ) {
    const { label, limits, parties, onFault } = options;
    this.#inbox = new Inbox(onFault);
    this.#progress = new ProgressRoutes(parties > 1, 2 * limits.pendingRequests);
    this.#outgoing = new OutgoingRequests(label, (message) => this.#send(message), this.#progress);
    this.#incoming = new IncomingRequests(
      // One share more than there are parties, so that stuck ones cannot use up everyone's.
      limits.pendingRequests * (parties + 1),
      (request) => this.#receiver.request(request),
      onFault,
    );
  }

  listen(receiver: Receiver): void {
    this.#receiver = receiver;
    const reader = createMessageReader(this.options.limits, (message, size) => {
      if (Array.isArray(message)) this.#enqueueBatch(message, size);
      else this.#enqueue(message, size, this.#reply);
      if (this.#inbox.waitingBytes > MAX_INBOX_BYTES) this.pause(this.#inbox.emptied());
    });
    this.channel.readInto(reader);
  }

  request(method: string, params: JsonObject, options: RequestOptions = {}): Promise<JsonObject> {
    const obstacle = this.#obstacle();
    return obstacle ? Promise.reject(obstacle) : this.#outgoing.start(method, params, options);
  }

  notify(method: string, params: JsonObject): void {
    if (!this.#overfull) this.#send(call(undefined, method, params));
  }

  pause(until: Promise<void>): void {
    this.channel.pause(until);
  }

  suspendTimeouts(until: Promise<unknown>): void {
    this.#outgoing.suspendTimeouts(until);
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
    return this.channel.backlog > this.options.limits.bufferBytes;
  }

  #obstacle(): RpcError | undefined {
    const { label, limits } = this.options;
    const notSent = (code: 'unavailable' | 'busy', what: string) =>
      new GatewayError(code, `${label} ${what}. The request was not sent.`);
    if (this.#closedBecause) return notSent('unavailable', this.#closedBecause);
    if (this.#overfull) return notSent('busy', 'is not reading its input (limits.buffer_bytes)');
    if (this.#outgoing.size < limits.pendingRequests) return undefined;
    return notSent('busy', 'has too many unanswered requests (limits.pending_requests)');
  }

  #send(message: Json): Promise<void> | undefined {
    const relieved = this.channel.send(message);
    if (relieved) this.#receiver.congested(relieved);
    return relieved;
  }

  readonly #reply = (message: Json | undefined): void => {
    const relieved = message === undefined ? undefined : this.#send(message);
    // An answer cannot be dropped, so a peer that reads none may ask no more.
    if (relieved && this.#overfull) this.pause(relieved);
  };

  #enqueue(message: Message, size: number, reply: Reply): void {
    // A notification has the shorter way through the pipeline; what came before it gets a start.
    const isNotification = message.type === 'notification';
    if (isNotification && !this.#lastWasNotification) this.#inbox.add(() => nextTurn());
    this.#lastWasNotification = isNotification;
    this.#inbox.add(() => this.#dispatch(message, reply), size);
  }

  #enqueueBatch(batch: Message[], size: number): void {
    const responses: JsonObject[] = [];
    let outstanding = batch.length;
    const collect: Reply = (message) => {
      if (message) responses.push(message);
      if (--outstanding === 0 && responses.length > 0) this.#reply(responses);
    };
    for (const message of batch) {
      if (message.type === 'request' && message.method === 'initialize') {
        const error = new GatewayError('invalid_request', 'initialize cannot be part of a batch.');
        collect(response(message.id, error));
      } else {
        this.#enqueue(message, size / batch.length, collect);
      }
    }
  }

  /** Calls `reply` exactly once, with nothing when the message takes no answer. */
  #dispatch(message: Message, reply: Reply): Promise<void> | undefined {
    switch (message.type) {
      case 'request':
        this.#incoming.accept(message.id, message.method, message.params, reply);
        return undefined;
      case 'response':
        this.#outgoing.settle(message.id, message.answer);
        reply(undefined);
        return undefined;
      case 'notification':
        reply(undefined);
        return this.#notification(message.method, message.params);
      case 'invalid':
        reply(response(message.id, message.error));
        return undefined;
      case 'junk':
        this.options.onJunk?.(message.text);
        reply(this.options.onJunk ? undefined : response(null, message.error));
        return undefined;
    }
  }

  #notification(method: string, params: JsonObject): Promise<void> | undefined {
    if (method === 'notifications/cancelled') return this.#incoming.cancel(params);
    if (method === 'notifications/progress') return this.#progress.deliver(params);
    return this.#receiver.notification(method, params);
  }
}

import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { ErrorName, RpcError } from '../../protocol/errors.js';
import { GatewayError } from '../../protocol/errors.js';
import { type Json, memberAt } from '../../protocol/json.js';
import { stringifyJson } from '../../protocol/json-text.js';
import { type Claim, dropped } from '../../protocol/memory-budget.js';
import { type RequestId, response } from '../../protocol/messages.js';

const securityHeaders = (): OutgoingHttpHeaders => ({
  'cache-control': 'no-store',
  'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
});

/** Ends a request that the transport itself turns down. */
export class HttpError extends GatewayError {
  constructor(
    readonly status: number,
    message: string,
    readonly headers: OutgoingHttpHeaders = {},
    code: ErrorName = status === 503 ? 'busy' : 'invalid_request',
  ) {
    super(code, message);
  }
}

/** The answer to one HTTP request: plain JSON, unless something must be sent ahead of it. */
export class Reply {
  readonly headers = securityHeaders();
  /** The client accepts an event stream. */
  readonly canStream: boolean;
  readonly #closeListeners: (() => void)[] = [];
  #claim: Claim | undefined;
  #streaming = false;
  #open = true;

  /** @param maxBacklog a client that leaves this many bytes unread is cut off */
  constructor(
    private readonly request: IncomingMessage,
    private readonly http: ServerResponse,
    private readonly maxBacklog: number,
  ) {
    this.canStream = /text\/event-stream|text\/\*|\*\/\*/i.test(request.headers.accept ?? '*/*');
    const close = () => {
      this.#open = false;
      this.#claim?.end();
      for (const listener of this.#closeListeners.splice(0)) listener();
    };
    http.on('close', close);
    // One that waits its turn behind another is not told when the connection ends.
    if (http.socket) return;
    request.socket.setMaxListeners(0).on('close', close);
    http.on('close', () => request.socket.off('close', close));
  }

  get open(): boolean {
    return this.#open;
  }

  get streaming(): boolean {
    return this.#streaming;
  }

  /** From now on, for all that the client has not read yet. */
  countAgainst(claim: Claim): void {
    this.#claim = claim;
    if (!this.#open) claim.end();
  }

  /** Called when the answer is sent, or the client has gone. */
  onClose(listener: () => void): void {
    if (this.#open) this.#closeListeners.push(listener);
    else listener();
  }

  /** Once a stream has begun, its status cannot change. */
  finish(status: number, message?: Json): void {
    if (!this.#open) return;
    if (this.#streaming) {
      if (message !== undefined) this.send(message);
      this.http.end();
    } else {
      let body = message === undefined ? '' : stringifyJson(message);
      if (this.#claim?.resize(body.length) === false) body = stringifyJson(dropped(message));
      if (body) this.headers['content-type'] = 'application/json';
      if (status !== 204) this.headers['content-length'] = Buffer.byteLength(body);
      this.http.writeHead(status, this.headers);
      if (status < 400 || this.request.complete) this.http.end(body);
      else this.#endOnceRead(body);
    }
    this.#open = false;
  }

  fail(status: number, error: RpcError, id: RequestId | null = null): void {
    this.finish(status, response(id, error));
  }

  /** With no memory for it, an answer is replaced, and a notification left out. */
  send(message: Json): void {
    const text = stringifyJson(message);
    if (this.#claim?.resize(this.http.writableLength + text.length) !== false)
      this.event('message', text);
    else if (memberAt(message, 'method') === undefined)
      this.event('message', stringifyJson(dropped(message)));
    else if (memberAt(message, 'id') !== undefined) this.http.destroy();
  }

  /** @param data one line */
  event(name: string, data: string): void {
    this.#write(`event: ${name}\ndata: ${data}\n\n`);
  }

  /** Begins the stream, or keeps proxies from taking it for dead. */
  keepAlive(): void {
    this.#write(':\n\n');
  }

  /**
   * Many clients read no answer until they have sent all, and lose it if the connection is closed
   * before that. The rest is thrown away as it comes.
   */
  #endOnceRead(body: string): void {
    this.http.write(body);
    this.request.resume().once('end', () => this.http.end());
  }

  #write(text: string): void {
    if (!this.#open || !this.canStream) return;
    if (!this.#streaming) {
      this.#streaming = true;
      this.http.on('drain', () => this.#claim?.resize(0));
      this.http.writeHead(200, {
        ...this.headers,
        'content-type': 'text/event-stream',
        'x-accel-buffering': 'no',
      });
    }
    if (this.http.writableLength > this.maxBacklog) this.http.destroy();
    // No drain follows a write that was taken at once.
    else if (this.http.write(text)) this.#claim?.resize(0);
  }
}

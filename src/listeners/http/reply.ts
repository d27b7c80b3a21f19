import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { ErrorName, RpcError } from '../../protocol/errors.js';
import { GatewayError } from '../../protocol/errors.js';
import type { Json } from '../../protocol/json.js';
import { stringifyJson } from '../../protocol/json-text.js';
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
  #streaming = false;
  #open = true;

  /** @param maxBacklog a client that leaves this many bytes unread is cut off */
  constructor(
    request: IncomingMessage,
    private readonly http: ServerResponse,
    private readonly maxBacklog: number,
  ) {
    this.canStream = /text\/event-stream|text\/\*|\*\/\*/i.test(request.headers.accept ?? '*/*');
    http.on('close', () => {
      this.#open = false;
      for (const listener of this.#closeListeners) listener();
    });
  }

  get open(): boolean {
    return this.#open;
  }

  get streaming(): boolean {
    return this.#streaming;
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
      const body = message === undefined ? '' : stringifyJson(message);
      if (body) this.headers['content-type'] = 'application/json';
      if (status !== 204) this.headers['content-length'] = Buffer.byteLength(body);
      this.http.writeHead(status, this.headers).end(body);
    }
    this.#open = false;
  }

  fail(status: number, error: RpcError, id: RequestId | null = null): void {
    this.finish(status, response(id, error));
  }

  send(message: Json): void {
    this.event('message', stringifyJson(message));
  }

  /** @param data one line */
  event(name: string, data: string): void {
    this.#write(`event: ${name}\ndata: ${data}\n\n`);
  }

  /** Begins the stream, or keeps proxies from taking it for dead. */
  keepAlive(): void {
    this.#write(':\n\n');
  }

  #write(text: string): void {
    if (!this.#open || !this.canStream) return;
    if (!this.#streaming) {
      this.#streaming = true;
      this.http.writeHead(200, {
        ...this.headers,
        'content-type': 'text/event-stream',
        'x-accel-buffering': 'no',
      });
    }
    if (this.http.writableLength <= this.maxBacklog) this.http.write(text);
    else this.http.destroy();
  }
}

import { setTimeout as delay } from 'node:timers/promises';
import { readBody } from '../../protocol/body.js';
import { settlesWithin } from '../../protocol/duration.js';
import type { RequestOptions } from '../../protocol/endpoint.js';
import { notSent, outcomeUnknown } from '../../protocol/errors.js';
import { isObject, type JsonObject, memberAt } from '../../protocol/json.js';
import { decodeMessage, tooLarge } from '../../protocol/message-reader.js';
import { mirroredHeaders } from '../../protocol/mirrored-headers.js';
import { hasEnvelope } from '../../protocol/modern.js';
import { NO_ORIGIN, type Origin } from '../../protocol/origin.js';
import { MODERN_VERSION } from '../../protocol/versions.js';
import { EventStream } from './event-stream.js';
import { discard, type HttpResponse, isEventStream, Undelivered } from './http-client.js';
import { readRejection } from './rejection.js';
import { RemoteConnection } from './remote-connection.js';

const ACCEPT = 'application/json, text/event-stream';
const RECONNECT_MS = 1000;
const MIN_RECONNECT_MS = 250;
const LINGER_MS = 1000;
const MAX_RECONNECT_MS = 30_000;
/** How long requests wait for the server's own stream to open, so that they miss nothing on it. */
const STREAM_WAIT_MS = 250;

/** Streamable HTTP, of either era: a POST for each message, which may be answered by a stream. */
export class StreamableConnection extends RemoteConnection {
  /** The HTTP status of the answer to `initialize`, which tells an older transport. */
  handshakeStatus: number | undefined;
  readonly #posts = new Map<unknown, { abort: AbortController; modern: boolean }>();
  #sessionId: string | undefined;
  #version: string | undefined;
  #hearsServer = true;
  #opening: Promise<unknown> | undefined;

  get hasSession(): boolean {
    return this.#sessionId !== undefined;
  }

  override get hearsServer(): boolean {
    return this.#hearsServer;
  }

  /** Sets the version that a handshake agreed on. */
  agree(version: string): void {
    this.#version = version;
  }

  send(message: JsonObject, options: RequestOptions = {}): undefined {
    if (message.method === 'notifications/initialized') this.#opening = this.#open(message);
    else if (message.method === 'notifications/cancelled') void this.#cancel(message);
    else void this.#post(message, options);
  }

  override async stop(graceMs: number): Promise<void> {
    if (this.#sessionId && !this.dead) {
      const signal = AbortSignal.timeout(graceMs);
      await this.#withoutBody('DELETE', signal).then(discard, () => {});
    }
    await this.terminate();
  }

  /** If the server was lost before this, the requests that it took may still be answered. */
  async terminate(): Promise<void> {
    if (this.dead) return;
    this.end({ what: 'was disconnected', kind: 'failure' });
    await this.peer.close('was disconnected');
    this.peer.cancelIncoming();
    for (const { abort } of this.#posts.values()) abort.abort();
  }

  #sessionHeaders() {
    return { 'mcp-session-id': this.#sessionId, 'mcp-protocol-version': this.#version };
  }

  #withoutBody(method: 'GET' | 'DELETE', signal: AbortSignal, lastEventId?: string) {
    const { url, http, authorizer } = this.address;
    const headers = {
      accept: 'text/event-stream',
      'last-event-id': lastEventId,
      ...this.#sessionHeaders(),
    };
    return http.send({ url, method, headers, signal }, authorizer());
  }

  async #open(initialized: JsonObject): Promise<void> {
    await this.#post(initialized, {});
    await settlesWithin(new Promise<void>((opened) => this.#hear(opened)), STREAM_WAIT_MS);
    this.#opening = undefined;
  }

  /** Closing the response cancels in 2026-07-28. Before it, only the notification does. */
  async #cancel(notice: JsonObject): Promise<void> {
    const post = this.#posts.get(memberAt(notice, 'params', 'requestId'));
    if (post && !post.modern) await settlesWithin(this.#post(notice, {}), RECONNECT_MS);
    post?.abort.abort();
  }

  async #post(
    message: JsonObject,
    { origin = NO_ORIGIN, tool, subjectToken }: RequestOptions,
  ): Promise<void> {
    const { id, method } = message;
    const params = isObject(message.params) ? message.params : {};
    const post = { abort: new AbortController(), modern: id !== undefined && hasEnvelope(params) };
    const key = method !== undefined && id !== undefined ? id : post;
    const { signal } = post.abort;
    this.#posts.set(key, post);
    try {
      if (this.#opening) await this.#opening;
      const headers = post.modern
        ? {
            accept: ACCEPT,
            'mcp-protocol-version': MODERN_VERSION,
            ...mirroredHeaders(String(method), params, tool),
          }
        : { accept: ACCEPT, ...this.#sessionHeaders() };
      const response = await this.post(
        message,
        { url: this.address.url, headers, signal },
        subjectToken,
      );
      if (method === 'initialize') this.#noteHandshake(response);
      if (response.statusCode >= 300) await this.#onRejection(message, response, post.modern);
      else if (key === post) discard(response);
      else await this.#readAnswer(message, response, post.abort, origin);
    } catch (error) {
      this.failToPost(message, error);
    } finally {
      this.#posts.delete(key);
    }
  }

  #noteHandshake({ statusCode, headers }: HttpResponse): void {
    this.handshakeStatus = statusCode;
    const sessionId = headers['mcp-session-id'];
    if (typeof sessionId === 'string') this.#sessionId = sessionId;
  }

  async #readAnswer(
    request: JsonObject,
    response: HttpResponse,
    abort: AbortController,
    origin?: Origin,
  ) {
    const { limits } = this.tools;
    if (isEventStream(response)) {
      await this.#readStream(request, response, abort, origin);
    } else {
      const text = await readBody(response.body, limits.messageBytes);
      if (text === undefined) this.fail(request, tooLarge(limits));
      else if (text !== '') this.peer.receive(decodeMessage(text, limits), text.length, origin);
      response.body.destroy();
    }
    await this.peer.caughtUp();
    if (this.peer.pending(request.id))
      this.fail(request, outcomeUnknown(`${this.label} ended its response`));
  }

  /** Taking a stream up again at its last event does not send the request again. */
  async #readStream(
    request: JsonObject,
    first: HttpResponse,
    abort: AbortController,
    origin?: Origin,
  ) {
    const events = this.#events(origin);
    const { signal } = abort;
    // A stream that goes on after its answer would hold a socket for ever.
    const afterChunk = async () => {
      await this.peer.caughtUp();
      if (!this.peer.pending(request.id)) setTimeout(() => abort.abort(), LINGER_MS).unref();
      await this.flowing();
    };
    let response = first;
    while (isEventStream(response)) {
      await events.read(response.body, afterChunk).catch((error) => {
        if (events.lastEventId === undefined) throw error;
      });
      await this.peer.caughtUp();
      if (events.lastEventId === undefined || !this.peer.pending(request.id)) return;
      await delay(reconnectDelay(events, 0), undefined, { signal });
      response = await this.#withoutBody('GET', signal, events.lastEventId).catch((error) => {
        // The request itself was delivered, whatever became of this one.
        throw error instanceof Undelivered ? new Error(error.message) : error;
      });
    }
    discard(response);
  }

  async #onRejection(message: JsonObject, response: HttpResponse, modern: boolean): Promise<void> {
    const { statusCode } = response;
    const text = (await readBody(response.body, this.tools.limits.messageBytes)) ?? '';
    response.body.destroy();
    const { answer, lapsed } = readRejection(statusCode, text, message.id, this.hasSession);
    // A modern server that speaks of sessions has been replaced by a legacy one.
    const isOpen = modern ? this.#version === MODERN_VERSION && !answer : this.hasSession;
    const isOver = lapsed && isOpen && message.method !== 'initialize';
    if (isOver) this.end({ what: 'has ended the session', kind: 'lapsed' });
    if (answer) this.fail(message, answer);
    else if (isOver)
      this.fail(message, notSent('unavailable', `${this.label} has ended the session`));
    else this.failWithStatus(message, statusCode);
  }

  #events(origin?: Origin): EventStream {
    return new EventStream(this.tools.limits, {
      message: (message, size) => this.peer.receive(message, size, origin),
    });
  }

  /** Keeps open the stream on which a legacy server speaks of its own accord, if it has one. */
  async #hear(opened: () => void): Promise<void> {
    const events = this.#events();
    let hadStream = false;
    for (let failures = 0; !this.dead; failures++) {
      try {
        const response = await this.#withoutBody('GET', this.life, events.lastEventId).finally(
          opened,
        );
        this.#hearsServer = response.statusCode === 200 && isEventStream(response);
        if (this.#hearsServer) {
          [hadStream, failures] = [true, 0];
          await events.read(response.body, this.flowing);
        } else {
          discard(response);
          if (hadStream && [400, 404].includes(response.statusCode)) {
            this.end({ what: 'has ended the session', kind: 'lapsed' });
          } else if (!hadStream && response.statusCode < 500) return;
        }
      } catch (error) {
        if (error instanceof Undelivered) this.end({ what: error.message, kind: 'failure' });
      }
      await delay(reconnectDelay(events, failures), undefined, { signal: this.life }).catch(
        () => {},
      );
    }
  }
}

function reconnectDelay({ retryMs = RECONNECT_MS }: EventStream, failures: number): number {
  return Math.min(Math.max(retryMs, MIN_RECONNECT_MS) * 2 ** failures, MAX_RECONNECT_MS);
}

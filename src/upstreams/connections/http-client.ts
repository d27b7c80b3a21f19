import { Agent, buildConnector, type Dispatcher, fetch } from 'undici';
import type { Remote } from '../../config/model.js';
import { messageOf } from '../../protocol/errors.js';
import { VERSION } from '../../version.js';

const MAX_REDIRECTS = 3;
const CONNECT_TIMEOUT_MS = 10_000;
const FETCH_TIMEOUT_MS = 10_000;

export type Pems = Partial<Record<'ca' | 'cert' | 'key', string>>;
export type HttpResponse = Dispatcher.ResponseData;

export interface HttpRequest {
  readonly url: URL;
  readonly method: 'GET' | 'POST' | 'DELETE';
  readonly headers: Readonly<Record<string, string | undefined>>;
  readonly body?: string;
  readonly signal: AbortSignal;
}

/** The request certainly had no effect. The message completes "The server …". */
export class Undelivered extends Error {}

/** Supplies one caller's access tokens. Rejects with `Undelivered` when there is none to be had. */
export interface Authorizer {
  token(): Promise<string | undefined> | string | undefined;
  /** Gets a token in place of one that the server turned down, or of none. */
  renew(rejected: string | undefined): Promise<string>;
}

/** The pooled connections to one upstream, which all of its sessions share. */
export class HttpClient {
  readonly #agent: Agent;
  readonly #headers: Record<string, string>;

  constructor(remote: Remote, pems: Pems) {
    const origins = new Set(remote.urls.map((url) => new URL(url).host));
    const base = { allowH2: true, timeout: CONNECT_TIMEOUT_MS, ca: pems.ca };
    const toServer = buildConnector({
      ...base,
      ...pems,
      rejectUnauthorized: remote.tls.verify,
    });
    // The client certificate and the opt-out are for the server, not for its identity provider.
    const toOthers = buildConnector({ ...base, rejectUnauthorized: true });
    this.#agent = new Agent({
      allowH2: true,
      headersTimeout: 0,
      bodyTimeout: 0,
      connect: (target, done) => {
        const connect = origins.has(target.host ?? '') ? toServer : toOthers;
        connect(target, (error, socket) => {
          if (error) done(new Undelivered(`could not be reached: ${describe(error)}`), null);
          else done(null, socket);
        });
      },
    });
    const configured = Object.entries(remote.headers).map(([name, value]) => [
      name.toLowerCase(),
      value,
    ]);
    this.#headers = { 'user-agent': `gatekit/${VERSION}`, ...Object.fromEntries(configured) };
  }

  /** A server that answers 401 has not acted, so the request may go again with a new token. */
  async send(request: HttpRequest, authorizer?: Authorizer): Promise<HttpResponse> {
    const token = await authorizer?.token();
    const response = await this.#follow(request, token);
    if (response.statusCode !== 401 || !authorizer) return response;
    discard(response);
    return this.#follow(request, await authorizer.renew(token));
  }

  /** For OAuth's own requests, which carry none of the server's headers. */
  readonly fetch = ((url: string | URL, init?: object) =>
    fetch(url, {
      redirect: 'manual',
      ...init,
      dispatcher: this.#agent,
      signal: AbortSignal.timeout(FETCH_TIMEOUT_MS),
    }).catch((error) => {
      // The SDK would take a TypeError for a browser's CORS refusal, and hide the cause.
      throw new Error(`${new URL(url).origin} ${messageOf(error.cause ?? error)}`);
    })) as unknown as typeof globalThis.fetch;

  close(): Promise<void> {
    return this.#agent.destroy();
  }

  async #follow({ url, method, body, signal, ...request }: HttpRequest, token?: string) {
    const headers: HttpRequest['headers'] = {
      ...this.#headers,
      ...request.headers,
      ...(token && { authorization: `Bearer ${token}` }),
    };
    let { origin, pathname, search } = url;
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const path = pathname + search;
      const response = await this.#agent.request({ origin, path, method, headers, body, signal });
      const {
        statusCode,
        headers: { location },
      } = response;
      // After the others, a POST may have been acted on.
      const repeatable = method === 'GET' ? [301, 302, 303, 307, 308] : [307, 308];
      if (!repeatable.includes(statusCode) || typeof location !== 'string') return response;
      discard(response);
      const next = new URL(location, origin + path);
      if (next.origin !== origin) {
        throw new Undelivered(
          `redirected to another origin, ${next.origin}, which is not followed`,
        );
      }
      ({ pathname, search } = next);
    }
    throw new Undelivered('redirected too many times');
  }
}

export function discard({ body }: HttpResponse): void {
  body.dump().catch(() => {});
}

export function isEventStream({ headers }: HttpResponse): boolean {
  return /^text\/event-stream/i.test(String(headers['content-type']));
}

/** When a name has several addresses, the error that sums up their failures has no message. */
function describe(error: NodeJS.ErrnoException): string {
  return error.message.trim() || (error.code ?? 'no connection');
}

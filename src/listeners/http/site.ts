import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import type { HttpConfig } from '../../config/model.js';
import { isLoopback } from '../../protocol/network.js';
import { HttpError, type Reply } from './reply.js';

const HOST = /^([\w.-]+|\[[\da-f:.]+\])(?::\d{1,5})?$/;
const HEADER_NAMES = /^[\w!#$%&'*+.^`|~, -]*$/;

/** Which names and which web pages may reach the gateway. Both checks stop DNS rebinding. */
export class Site {
  readonly #hosts: ReadonlySet<string>;
  readonly #public: URL | undefined;
  readonly #scheme: string;
  readonly #local: boolean;
  /** The last that was let in. */
  #lastHost: string | undefined;

  constructor(private readonly config: HttpConfig) {
    this.#public = config.publicUrl === undefined ? undefined : new URL(config.publicUrl);
    this.#scheme = config.tls ? 'https' : 'http';
    this.#local = isLoopback(config.host);
    const own = this.#local ? [] : [config.host, hostname()].map((name) => name.toLowerCase());
    this.#hosts = new Set([
      ...config.allowedHosts,
      ...own,
      ...(this.#public ? [this.#public.hostname] : []),
    ]);
  }

  /** The URL under which this client reaches the gateway, with no path of ours. */
  baseUrl(request: IncomingMessage): string {
    return this.config.publicUrl ?? `${this.#scheme}://${hostOf(request)}`;
  }

  /** Adds the CORS headers for a page that is allowed. @throws HttpError */
  admit(request: IncomingMessage, reply: Reply): void {
    const host = hostOf(request);
    if (host !== this.#lastHost && !this.#isOurs(host))
      throw new HttpError(403, 'This Host is not one of listen.allowed_hosts.');
    this.#lastHost = host;
    if (this.config.tls) reply.headers['strict-transport-security'] = 'max-age=31536000';

    const { origin } = request.headers;
    if (
      origin === undefined ||
      origin === `${this.#scheme}://${host}` ||
      origin === this.#public?.origin
    )
      return;
    if (!this.config.allowedOrigins.includes(origin)) {
      throw new HttpError(403, 'This Origin is not one of listen.allowed_origins.');
    }
    Object.assign(reply.headers, {
      'access-control-allow-origin': origin,
      'access-control-expose-headers': 'Mcp-Session-Id, WWW-Authenticate, Retry-After',
      vary: 'Origin',
    });
  }

  preflight({ headers }: IncomingMessage, reply: Reply): void {
    // Each tool may have Mcp-Param-* headers of its own, so no fixed list would do.
    const asked = headers['access-control-request-headers'] ?? '';
    Object.assign(reply.headers, {
      'access-control-allow-methods': 'GET, POST, DELETE',
      'access-control-allow-headers': HEADER_NAMES.test(asked) ? asked : '',
      'access-control-max-age': '600',
    });
    reply.finish(204);
  }

  #isOurs(host: string): boolean {
    const [, name = ''] = HOST.exec(host) ?? [];
    // An address cannot be rebound, but on loopback no other address leads here.
    const isAddress = !this.#local && isIP(name.replace(/^\[|\]$/g, '')) !== 0;
    return (
      (isLoopback(name) || this.#hosts.has(name) || isAddress) && URL.canParse(`http://${host}`)
    );
  }
}

function hostOf({ headers }: IncomingMessage): string {
  return String(headers[':authority'] ?? headers.host ?? '').toLowerCase();
}

import type { IncomingMessage, ServerResponse } from 'node:http';
import type { HttpConfig } from '../../config/model.js';
import type { Entrance } from '../../pipeline/entrance.js';
import type { Gateway } from '../../pipeline/gateway.js';
import { readBody } from '../../protocol/body.js';
import { toRpcError } from '../../protocol/errors.js';
import { type Claim, outOfMemory } from '../../protocol/memory-budget.js';
import { decodeMessage, tooLarge } from '../../protocol/message-reader.js';
import type { Message } from '../../protocol/messages.js';
import { LISTEN } from '../../protocol/modern.js';
import { healthAt, statusOf } from '../health.js';
import { LegacyRoutes } from './legacy-routes.js';
import { isModern, ModernRoute } from './modern-route.js';
import type { OpenReplies } from './open-replies.js';
import { HttpError, Reply } from './reply.js';
import type { SessionTable } from './session-table.js';
import { METADATA_PATH, SignIn, type Visit } from './sign-in.js';
import { Site } from './site.js';

const METHODS = new Map([
  ['/mcp', ['GET', 'POST', 'DELETE']],
  ['/sse', ['GET']],
  ['/messages', ['POST']],
  ['/status', ['GET']],
]);

/** Takes an HTTP request through the checks that all routes share, and on to its own. */
export class Handler {
  readonly #site: Site;
  readonly #signIn: SignIn;
  readonly #legacy: LegacyRoutes;
  readonly #modern: ModernRoute;

  constructor(
    private readonly gateway: Gateway,
    private readonly config: HttpConfig,
    entrance: Entrance,
    sessions: SessionTable,
    private readonly open: OpenReplies,
  ) {
    this.#site = new Site(config);
    this.#signIn = new SignIn(entrance, this.#site, config);
    this.#legacy = new LegacyRoutes(gateway, sessions);
    this.#modern = new ModernRoute(gateway, sessions);
  }

  readonly handle = (request: IncomingMessage, response: ServerResponse): void => {
    const { limits, logger } = this.gateway.tools;
    const reply = new Reply(request, response, limits.bufferBytes);
    this.#route(request, reply).catch((thrown) => {
      if (thrown instanceof HttpError) Object.assign(reply.headers, thrown.headers);
      const error = toRpcError(thrown, (err) =>
        logger.error({ err }, 'Failed to handle a request.'),
      );
      reply.fail(thrown instanceof HttpError ? thrown.status : 500, error);
    });
  };

  async #route(request: IncomingMessage, reply: Reply): Promise<void> {
    const { method = '', url = '' } = request;
    // Ahead of the Host check, as a load balancer asks by address.
    const health =
      method === 'GET' && url.endsWith('z') ? await healthAt(url, this.gateway) : undefined;
    if (health) return reply.finish(...health);
    this.#site.admit(request, reply);
    if (method === 'OPTIONS') return this.#site.preflight(request, reply);
    const [written = '', query = ''] = url.includes('?') ? url.split('?', 2) : [url];
    const path = written.length > 1 && written.endsWith('/') ? written.slice(0, -1) : written;
    if (path.startsWith(METADATA_PATH) && method === 'GET')
      return this.#describe(request, reply, path);

    const isOn = path === '/mcp' || (path === '/status' ? this.config.status : this.config.sse);
    const methods = isOn ? METHODS.get(path) : undefined;
    if (!methods) throw new HttpError(404, 'There is nothing here. The endpoint is /mcp.');
    if (!methods.includes(method))
      throw new HttpError(405, `${path} does not take this method.`, { allow: methods.join(', ') });
    const visit = await this.#signIn.admit(request, reply, path === '/mcp' ? path : '/sse');
    if (!visit) return;
    const claim = this.gateway.memory.claim(visit.identity.subject);
    reply.countAgainst(claim);
    if (method === 'POST') return this.#post(visit, claim, path, query);
    if (path === '/status') return reply.finish(200, statusOf(this.gateway));
    if (method === 'DELETE') return this.#legacy.delete(visit);

    this.#refuseIfDraining();
    if (path === '/mcp') this.#legacy.get(visit);
    else this.#legacy.openSse(visit, new URL(`${this.#site.baseUrl(request)}/messages`).pathname);
    this.#watchStream(visit);
  }

  #describe(request: IncomingMessage, reply: Reply, path: string): void {
    const metadata = this.#signIn.metadata(request, path.endsWith('/sse') ? '/sse' : '/mcp');
    if (!metadata) throw new HttpError(404, 'This gateway has no authorization server.');
    reply.finish(200, metadata);
  }

  async #post(visit: Visit, claim: Claim, path: string, query: string): Promise<void> {
    const { request, reply } = visit;
    const text = await this.#read(request, claim);
    const message = decodeMessage(text, this.gateway.tools.limits);
    if (!Array.isArray(message) && (message.type === 'junk' || message.type === 'invalid')) {
      return reply.fail(400, message.error, 'id' in message ? message.id : null);
    }
    if (this.gateway.isDraining && [message].flat().some((one: Message) => one.type === 'request'))
      this.#refuseIfDraining();
    if (path !== '/mcp') return this.#legacy.postSse(visit, query, message, text.length);

    const modern = isModern(message, request.headers);
    if (modern && message.method === LISTEN) this.#watchStream(visit);
    else this.open.add(reply);
    return modern
      ? this.#modern.post(visit, message)
      : this.#legacy.post(visit, message, text.length);
  }

  async #read(request: IncomingMessage, claim: Claim): Promise<string> {
    const { limits } = this.gateway.tools;
    const {
      'content-type': type = '',
      'content-length': length,
      'content-encoding': encoding = 'identity',
    } = request.headers;
    // A web page can post other types without asking first.
    if (!/^application\/json\s*(;|$)/i.test(type) || encoding !== 'identity') {
      throw new HttpError(415, 'The body must be application/json, and not compressed.');
    }
    let size = Number(length ?? 0);
    const fits = (bytes: number) => {
      size = Math.max(size, bytes);
      return size <= limits.messageBytes && claim.resize(bytes);
    };
    const text = fits(0)
      ? await readBody(request, fits).catch(() => {
          throw new HttpError(400, 'The body was cut off.');
        })
      : undefined;
    claim.resize(0);
    if (text !== undefined) return text;
    throw size > limits.messageBytes
      ? new HttpError(413, tooLarge(limits).message, {}, 'message_too_large')
      : new HttpError(503, outOfMemory().message, { 'retry-after': '1' });
  }

  #watchStream(visit: Visit): void {
    this.open.add(visit.reply, () => this.#signIn.isStillValid(visit));
  }

  /** Answers and cancellations for what is in flight are still taken. */
  #refuseIfDraining(): void {
    if (this.gateway.isDraining)
      throw new HttpError(503, 'Gatekit is shutting down.', { 'retry-after': '1' });
  }
}

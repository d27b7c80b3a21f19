import { randomUUID } from 'node:crypto';
import type { Gateway } from '../../pipeline/gateway.js';
import type { Message } from '../../protocol/messages.js';
import { isSupportedVersion, VERSIONS } from '../../protocol/versions.js';
import { LegacySession } from './legacy-session.js';
import { HttpError } from './reply.js';
import type { SessionTable } from './session-table.js';
import type { Visit } from './sign-in.js';

const SESSION_HEADER = 'mcp-session-id';

/** The routes of the transports that have sessions. */
export class LegacyRoutes {
  constructor(
    private readonly gateway: Gateway,
    private readonly sessions: SessionTable,
  ) {}

  post(visit: Visit, message: Message | Message[], size: number): void {
    if (Array.isArray(message) || message.type !== 'request' || message.method !== 'initialize') {
      this.#streamable(visit).session.receive(visit, message, size);
      return;
    }
    const { id, session } = this.#create(visit, 'http');
    const { reply } = visit;
    reply.headers[SESSION_HEADER] = id;
    void session.session.router.failedToOpen.then(() => delete reply.headers[SESSION_HEADER]);
    session.receive(visit, message, size);
    reply.onClose(() => {
      // Nobody can use a session whose id never arrived.
      if (session.unanswered > 0 || !reply.headers[SESSION_HEADER])
        void this.sessions.end(id, session);
    });
  }

  get(visit: Visit): void {
    if (!visit.reply.canStream) throw new HttpError(406, 'Accept must name text/event-stream.');
    this.#streamable(visit).session.openStream(visit);
  }

  delete(visit: Visit): void {
    const { id, session } = this.#streamable(visit);
    void this.sessions.end(id, session);
    visit.reply.finish(200);
  }

  /** @param endpoint the path at which the client is to post */
  openSse(visit: Visit, endpoint: string): void {
    if (!visit.reply.canStream) throw new HttpError(406, 'Accept must name text/event-stream.');
    const { id, session } = this.#create(visit, 'sse');
    visit.reply.event('endpoint', `${endpoint}?sessionId=${id}`);
    session.openStream(visit);
    visit.reply.onClose(() => this.sessions.end(id, session));
  }

  postSse(visit: Visit, query: string, message: Message | Message[], size: number): void {
    const id = new URLSearchParams(query).get('sessionId');
    if (!id) throw new HttpError(400, 'There is no sessionId. Open /sse first.');
    this.#find(visit, id, 'sse').receive(visit, message, size);
  }

  #create(visit: Visit, transport: 'http' | 'sse') {
    const id = randomUUID();
    const create = () => new LegacySession(this.gateway, transport, visit);
    return { id, session: this.sessions.add(id, visit.identity.subject, create) };
  }

  #streamable(visit: Visit) {
    const { method, headers } = visit.request;
    const { [SESSION_HEADER]: id, 'mcp-protocol-version': version } = headers;
    if (typeof id !== 'string') {
      const message = 'There is no Mcp-Session-Id. Send initialize first.';
      throw method === 'POST'
        ? new HttpError(400, message)
        : new HttpError(405, message, { allow: 'POST' });
    }
    if (version !== undefined && !isSupportedVersion(version)) {
      throw new HttpError(
        400,
        `In a session, MCP-Protocol-Version is one of ${VERSIONS.join(', ')}.`,
      );
    }
    return { id, session: this.#find(visit, id, 'http') };
  }

  #find({ identity, reply }: Visit, id: string, transport: 'http' | 'sse'): LegacySession {
    const session = this.sessions.find(id, identity.subject);
    if (!(session instanceof LegacySession) || session.transport !== transport) {
      throw new HttpError(404, 'There is no such session. Send initialize again.');
    }
    reply.onClose(() => this.sessions.touch(id));
    return session;
  }
}

import { hash } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import type { Gateway } from '../../pipeline/gateway.js';
import { Cancellation } from '../../protocol/cancellation.js';
import { errorCodes, toRpcError } from '../../protocol/errors.js';
import type { JsonObject } from '../../protocol/json.js';
import { stringifyJson } from '../../protocol/json-text.js';
import { call, type Message, type RequestMessage, response } from '../../protocol/messages.js';
import { DISCOVER, hasEnvelope, LISTEN, termsOf } from '../../protocol/modern.js';
import type { Terms } from '../../protocol/origin.js';
import { isSupportedVersion } from '../../protocol/versions.js';
import { ModernClient } from '../modern/modern-client.js';
import { ParkedCalls } from '../modern/parked-calls.js';
import { argumentMismatch, routingMismatch, versionMismatch } from './header-check.js';
import { HttpError } from './reply.js';
import type { SessionTable } from './session-table.js';
import type { Visit } from './sign-in.js';

/** Any other error is an answer like a result, and goes out as 200. */
const STATUSES = new Map<number, number>([
  [errorCodes.method_not_found, 404],
  [errorCodes.header_mismatch, 400],
  [errorCodes.missing_capability, 400],
  [errorCodes.unsupported_version, 400],
]);
const MAX_KEY_LENGTH = 1024;

type Call = Extract<Message, { method: string }>;

export function isModern(
  message: Message | Message[],
  headers: IncomingHttpHeaders,
): message is Call {
  if (Array.isArray(message) || !('method' in message)) return false;
  if (hasEnvelope(message.params) || message.method === DISCOVER) return true;
  const { 'mcp-session-id': session, 'mcp-protocol-version': version } = headers;
  return (
    !session &&
    version !== undefined &&
    !isSupportedVersion(version) &&
    message.method !== 'initialize'
  );
}

/** POST /mcp for stateless clients. Requests with one identity and one set of terms share a session. */
export class ModernRoute {
  readonly #parked: ParkedCalls;

  constructor(
    private readonly gateway: Gateway,
    private readonly sessions: SessionTable,
  ) {
    this.#parked = new ParkedCalls(gateway.config.inputWaitMs);
  }

  async post(visit: Visit, message: Call): Promise<void> {
    const { reply } = visit;
    // This era has no notification for a client to send over HTTP.
    if (message.type === 'notification') return reply.finish(202);
    let terms: Terms | undefined;
    let status: number | undefined;
    try {
      terms = checkedTerms(visit.request.headers, message);
      const refused = (details: JsonObject) => {
        status = visit.challenge(details);
      };
      const result = await this.#answer(visit, message, terms, refused);
      reply.finish(status ?? 200, response(message.id, result));
    } catch (thrown) {
      if (thrown instanceof HttpError) Object.assign(reply.headers, thrown.headers);
      const error = toRpcError(thrown, (err) =>
        this.gateway.tools.logger.error({ err }, 'Failed to handle a request.'),
      );
      status ??= thrown instanceof HttpError ? thrown.status : STATUSES.get(error.code);
      reply.fail(status ?? (terms ? 200 : 400), error, message.id);
    }
  }

  #answer(
    visit: Visit,
    { id, method, params }: RequestMessage,
    terms: Terms,
    refused: (details: JsonObject) => void,
  ) {
    const { request, reply, credentials } = visit;
    if (method === LISTEN && !reply.canStream)
      throw new HttpError(406, 'Accept must name text/event-stream.');
    const { key, client } = this.#clientFor(visit, terms);
    const cancellation = new Cancellation();
    reply.onClose(() => {
      // Closing the response is how this era cancels. After the answer, it means nothing.
      cancellation.cancel();
      this.sessions.touch(key);
    });
    return client.answer({
      request: { id, method, params, cancellation },
      terms,
      credentials,
      // Two requests of one subject may come from two people's clients.
      party: reply,
      notify: (name, update) => reply.send(call(undefined, name, update)),
      checkCall: (tool, sent) => argumentMismatch(request.headers, tool, sent),
      refused,
    });
  }

  #clientFor({ identity }: Visit, { capabilities, client: info }: Terms) {
    const { subject, method, roles, scopes } = identity;
    const described = stringifyJson([subject, method, roles, scopes, capabilities, info]);
    const key = described.length <= MAX_KEY_LENGTH ? described : hash('sha256', described);
    const known = this.sessions.find(key, subject);
    if (known instanceof ModernClient) return { key, client: known };
    const create = () =>
      new ModernClient({ gateway: this.gateway, parked: this.#parked, transport: 'http', subject });
    const client = this.sessions.add(key, subject, create);
    void client.session.router.failedToOpen.then(() => this.sessions.end(key, client));
    return { key, client };
  }
}

function checkedTerms(headers: IncomingHttpHeaders, { method, params }: RequestMessage): Terms {
  const wrongVersion = versionMismatch(headers, params);
  if (wrongVersion) throw wrongVersion;
  const terms = termsOf(params);
  const misrouted = routingMismatch(headers, method, params);
  if (misrouted) throw misrouted;
  ModernClient.checkMethod(method);
  return terms;
}

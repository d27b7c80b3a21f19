import { formatDuration, settlesWithin } from '../../protocol/duration.js';
import type { Endpoint } from '../../protocol/endpoint.js';
import { hasCode, isGatewayError, messageOf } from '../../protocol/errors.js';
import { isArray, isObject, type JsonObject, memberAt, without } from '../../protocol/json.js';
import { NO_PARAMS } from '../../protocol/messages.js';
import { DISCOVER, META, TASKS_EXTENSION, withEnvelope } from '../../protocol/modern.js';
import type { Terms } from '../../protocol/origin.js';
import { isSupportedVersion, MODERN_VERSION, negotiateVersion } from '../../protocol/versions.js';

/** How long a server that has answered one way of opening gets to answer the other. */
const SECOND_ANSWER_MS = 1000;

export interface Greeting {
  /** The params of an `initialize`. */
  readonly params: JsonObject;
  readonly terms: Terms;
}

/** The two ways to open a conversation. Both resolve to an `initialize` result. */
export class Handshake {
  constructor(
    private readonly server: Endpoint,
    private readonly greeting: Greeting,
    private readonly timeoutMs: number,
  ) {}

  /** @throws an error whose message completes "The server …" */
  async initialize(): Promise<JsonObject> {
    const { params, terms } = this.greeting;
    const { extensions } = terms.capabilities;
    const capabilities = isObject(extensions)
      ? { ...terms.capabilities, extensions: without(extensions, TASKS_EXTENSION) }
      : params.capabilities;
    const protocolVersion = negotiateVersion(terms.version);
    const hello = await this.#ask('initialize', { ...params, protocolVersion, capabilities });
    if (isSupportedVersion(hello.protocolVersion)) return hello;
    const version = String(hello.protocolVersion).slice(0, 40);
    throw new Error(`speaks protocol version ${version}, which Gatekit does not`);
  }

  async discover(): Promise<JsonObject> {
    const found = await this.#ask(DISCOVER, withEnvelope(NO_PARAMS, this.greeting.terms));
    const { supportedVersions, capabilities, instructions } = found;
    if (!isArray(supportedVersions) || !supportedVersions.includes(MODERN_VERSION)) {
      throw new Error(`does not speak protocol version ${MODERN_VERSION}`);
    }
    const serverInfo = memberAt(found, '_meta', META.server);
    return { protocolVersion: MODERN_VERSION, capabilities, serverInfo, instructions };
  }

  /** An old server is never probed at all. */
  legacyFirst(): Promise<JsonObject> {
    return this.initialize().catch((error) => {
      if (!error.cause || isGatewayError(error.cause, 'timeout')) throw error;
      return this.#fallBack(error, this.discover());
    });
  }

  /**
   * Silence may mean an old server or a slow start, so after `headStartMs` both ways run at once.
   * @param holdEra a pipe has one era, which a second modern request settles before `initialize` can
   */
  async modernFirst(headStartMs: number, holdEra: boolean): Promise<JsonObject> {
    const probe = this.discover();
    const signs: Promise<unknown>[] = [probe];
    // Only an old server answers a ping, and it may do so while it ignores the probe.
    const ping = () => this.#ask('ping', withEnvelope(NO_PARAMS, this.greeting.terms));
    if (holdEra) signs.push(ping().catch(() => probe));
    const early = Promise.race(signs).catch(() => undefined);
    if (await settlesWithin(early, headStartMs)) {
      const found = await early;
      if (isObject(found) && found.protocolVersion === MODERN_VERSION) return found;
    }
    const handshake = this.initialize();
    // A server that takes the handshake after all has left the modern era for this pipe.
    const modern = probe.then(async (hello) => {
      if (holdEra && (await settlesWithin(handshake, SECOND_ANSWER_MS)))
        return handshake.catch(() => hello);
      return hello;
    });
    const legacy = handshake.catch((error) => this.#fallBack(error, probe));
    return Promise.race([legacy, modern.catch(() => legacy)]);
  }

  /** Only a server that says it speaks another version is worth a long wait for the probe. */
  async #fallBack(rejection: Error, probe: Promise<JsonObject>): Promise<JsonObject> {
    const patienceMs = hasCode(rejection.cause, 'unsupported_version')
      ? this.timeoutMs
      : SECOND_ANSWER_MS;
    if (!(await settlesWithin(probe, patienceMs))) throw rejection;
    return probe.catch(() => Promise.reject(rejection));
  }

  #ask(method: string, params: JsonObject): Promise<JsonObject> {
    const { timeoutMs } = this;
    return this.server.request(method, params, { timeoutMs }).catch((cause) => {
      const what = isGatewayError(cause, 'timeout')
        ? `did not answer ${method} within ${formatDuration(timeoutMs)} (start_timeout)`
        : `rejected ${method}: ${messageOf(cause)
            .replace(/^Server "[^"]+"/, 'it')
            .replace(/\.$/, '')}`;
      throw new Error(what, { cause });
    });
  }
}

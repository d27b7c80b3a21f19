import { randomUUID } from 'node:crypto';
import type { IncomingRequest, Receiver } from '../protocol/endpoint.js';
import { GatewayError } from '../protocol/errors.js';
import { freezeJson, isObject, type Json, type JsonObject, memberAt } from '../protocol/json.js';
import { stringifyJson } from '../protocol/json-text.js';
import { type MemoryBudget, outOfMemory, weightOf } from '../protocol/memory-budget.js';
import { NO_PARAMS } from '../protocol/messages.js';
import { hasEnvelope, META } from '../protocol/modern.js';
import { type ClientLink, type Origin, originOf } from '../protocol/origin.js';
import type { Door } from '../router/door.js';
import { Relay } from '../router/relay.js';
import type { Router } from '../router/router.js';
import type { ServerInfo } from '../upstreams/server.js';
import type { SessionInfo } from './contract.js';
import type { Pipeline } from './pipeline.js';
import { Refusal } from './refusal.js';

/** A session keeps its handshake, and there may be thousands. */
const MAX_GREETING_CHARACTERS = 64 * 1024;

/** One client's conversation: a router whose every message goes through the pipeline. */
export class Session<R extends Router = Router> implements Receiver {
  readonly router: R;
  readonly #link: ClientLink;
  readonly #relay: Relay;
  #info: SessionInfo;
  #handshake: Promise<unknown> | undefined;

  constructor(
    link: ClientLink,
    private readonly memory: MemoryBudget,
    pipelineFor: (server: ServerInfo | undefined) => Pipeline,
    createRouter: (relay: Relay) => R,
    private readonly onClose: () => void,
  ) {
    this.#link = link;
    this.#info = Object.freeze({ id: randomUUID(), transport: link.transport });
    const door: Door = (passage) => {
      const { credentials } = passage.origin ?? link;
      return pipelineFor(passage.server).run(
        link.internal ? { ...passage, internal: true } : passage,
        this.#info,
        credentials,
      );
    };
    this.#relay = new Relay(door, link, memory.claim(link.subject));
    this.router = createRouter(this.#relay);
  }

  request(request: IncomingRequest): Promise<JsonObject> {
    if (!request.origin) Object.assign(request, { origin: originOf(this.#link) });
    const claim = this.memory.claim(this.#link.subject);
    // Without its arguments: the plugins would hold them for as long as they take.
    if (!claim.resize(weightOf(request.params)))
      return this.answer({ ...request, params: nameAlone(request.params) }, () => {
        throw outOfMemory();
      });
    const answer = this.#route(request);
    return claim.isCounted ? answer.finally(() => claim.end()) : answer;
  }

  /** For a request that a listener answers itself: the pipeline still sees it. */
  answer(
    request: IncomingRequest,
    deliver: (params: JsonObject) => JsonObject,
  ): Promise<JsonObject> {
    return this.#relay.answer(request, deliver).catch((error) => this.#onError(request, error));
  }

  async notification(method: string, params: JsonObject, origin?: Origin): Promise<void> {
    if (this.#handshake) await this.#handshake;
    return this.router.notification(method, params, origin);
  }

  congested(relieved: Promise<void>): void {
    this.router.congested(relieved);
  }

  close(signal?: NodeJS.Signals): Promise<void> {
    this.onClose();
    this.#relay.kept.end();
    return this.router.close(signal);
  }

  #route(request: IncomingRequest): Promise<JsonObject> {
    const { method, params } = request;
    // Scripts write all their lines at once, without waiting for the handshake's answer.
    if (this.#handshake && method !== 'ping')
      return this.#handshake.then(() => this.#route(request));
    if (method === 'initialize') return this.#initialize(request);
    if (this.#info.protocolVersion === undefined && hasEnvelope(params))
      this.#learnFromEnvelope(params);
    return this.router.request(request).catch((error) => this.#onError(request, error));
  }

  #onError({ method, params, origin }: IncomingRequest, error: unknown): JsonObject {
    if (!(error instanceof Refusal)) throw error;
    origin?.refused?.(error.details);
    // A caller who asked for a task can parse only a task, or an error.
    if (method !== 'tools/call' || params.task) throw error;
    const result = error.toToolResult();
    return hasEnvelope(params) ? { ...result, resultType: 'complete' } : result;
  }

  #initialize(request: IncomingRequest): Promise<JsonObject> {
    const { clientInfo, capabilities } = request.params;
    if (
      this.#link.transport !== 'stdio' &&
      stringifyJson(request.params).length > MAX_GREETING_CHARACTERS
    ) {
      const limit = `What a client says of itself may take ${MAX_GREETING_CHARACTERS} characters.`;
      return this.#relay.reject(request, new GatewayError('message_too_large', limit));
    }
    if (this.#info.protocolVersion === undefined) {
      if (!this.#relay.kept.add(weightOf(request.params)))
        return this.#relay.reject(request, outOfMemory());
      this.#learnOfClient(clientInfo, capabilities);
    }
    const answer = this.router.request(request).then((hello) => {
      this.#learn({ protocolVersion: String(hello.protocolVersion) });
      return hello;
    });
    const finish = () => {
      this.#handshake = undefined;
    };
    this.#handshake = answer.then(finish, finish);
    return answer;
  }

  /** Under `wrap`, a modern client's requests arrive as they were sent. */
  #learnFromEnvelope(params: JsonObject): void {
    const stated = (key: string) => memberAt(params, '_meta', key);
    const protocolVersion = stated(META.version);
    if (typeof protocolVersion !== 'string' || this.#link.transport !== 'stdio') return;
    this.#learnOfClient(stated(META.client), stated(META.capabilities));
    this.#learn({ protocolVersion });
  }

  #learnOfClient(client: Json | undefined, capabilities: Json | undefined): void {
    const frozen = (value: Json | undefined) => (isObject(value) ? freezeJson(value) : undefined);
    this.#learn({ client: frozen(client), capabilities: frozen(capabilities) });
  }

  #learn(facts: Partial<SessionInfo>): void {
    this.#info = Object.freeze({ ...this.#info, ...facts });
  }
}

const nameAlone = ({ name }: JsonObject) =>
  typeof name === 'string' ? { name: name.slice(0, 200) } : NO_PARAMS;

import { randomUUID } from 'node:crypto';
import type { Endpoint, IncomingRequest, Receiver } from '../protocol/endpoint.js';
import { freezeJson, isObject, type JsonObject } from '../protocol/json.js';
import { Relay } from '../router/relay.js';
import type { Router } from '../router/router.js';
import type { Credentials, SessionInfo } from './contract.js';
import type { Caller } from './exchange.js';
import type { Pipeline } from './pipeline.js';
import { Refusal } from './refusal.js';

/** A client, as a listener presents it. */
export interface ClientLink {
  readonly endpoint: Endpoint;
  readonly transport: SessionInfo['transport'];
  readonly credentials: Credentials;
}

/** One client's conversation: a router whose every message goes through the pipeline. */
export class Session<R extends Router = Router> implements Receiver {
  readonly router: R;
  #caller: Caller;
  #handshake: Promise<unknown> | undefined;

  constructor(link: ClientLink, pipeline: Pipeline, createRouter: (relay: Relay) => R) {
    const session = Object.freeze({ id: randomUUID(), transport: link.transport });
    this.#caller = { session, credentials: Object.freeze(link.credentials) };
    const relay = new Relay((passage) => pipeline.run(passage, this.#caller), link.endpoint);
    this.router = createRouter(relay);
  }

  request(request: IncomingRequest): Promise<JsonObject> {
    const { method, params } = request;
    // Scripts write all their lines at once, without waiting for the handshake's answer.
    if (this.#handshake && method !== 'ping')
      return this.#handshake.then(() => this.request(request));
    if (method === 'initialize') return this.#initialize(request);
    const answer = this.router.request(request);
    // A caller who asked for a task can parse only a task, or an error.
    return method === 'tools/call' && !params.task ? answer.catch(refusalAsResult) : answer;
  }

  async notification(method: string, params: JsonObject): Promise<void> {
    if (this.#handshake) await this.#handshake;
    return this.router.notification(method, params);
  }

  congested(relieved: Promise<void>): void {
    this.router.congested(relieved);
  }

  #initialize(request: IncomingRequest): Promise<JsonObject> {
    const { clientInfo, capabilities } = request.params;
    if (this.#caller.session.protocolVersion === undefined) {
      this.#learn({
        client: isObject(clientInfo) ? freezeJson(clientInfo) : undefined,
        capabilities: isObject(capabilities) ? freezeJson(capabilities) : undefined,
      });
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

  #learn(facts: Partial<SessionInfo>): void {
    const session = Object.freeze({ ...this.#caller.session, ...facts });
    this.#caller = { ...this.#caller, session };
  }
}

function refusalAsResult(error: unknown): JsonObject {
  if (error instanceof Refusal) return error.toToolResult();
  throw error;
}

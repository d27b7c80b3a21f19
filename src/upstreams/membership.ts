import type { IncomingRequest } from '../protocol/endpoint.js';
import { GatewayError } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import { LOG_MESSAGE, reaches } from '../protocol/log-levels.js';
import { missingCapability } from '../protocol/modern.js';
import type { Caller, ClientLink, Origin, Terms } from '../protocol/origin.js';
import { MODERN_VERSION } from '../protocol/versions.js';
import type { Member } from './audience.js';
import { isModern } from './eras/dialect.js';
import type { Instance } from './instance.js';
import type { ListKind } from './list-kinds.js';
import { StandingRequests } from './standing-requests.js';
import type { Upstream } from './upstream.js';

/** Takes what any of a session's servers sends. */
export interface UpstreamListener {
  request(from: Upstream, request: IncomingRequest): Promise<JsonObject>;
  notification(from: Upstream, method: string, params: JsonObject, origin?: Origin): Promise<void>;
  congested(relieved: Promise<void>): void;
  listChanged(from: Upstream, kind: ListKind): void;
}

/** One session's place in an instance's audience. There is one for each session and server, so it is small. */
export class Membership implements Member {
  #standing: StandingRequests | undefined;

  constructor(
    private readonly upstream: Upstream,
    readonly instance: Instance,
    readonly link: ClientLink,
    readonly caller: Caller,
    private readonly terms: Terms,
    private readonly listener: UpstreamListener,
  ) {
    instance.audience.members.set(link, this);
  }

  get standing(): StandingRequests {
    this.#standing ??= new StandingRequests(this.instance);
    return this.#standing;
  }

  get logLevel(): string | undefined {
    return this.#standing?.logLevel;
  }

  follows(uri: string): boolean {
    return this.#standing?.follows(uri) ?? false;
  }

  withdraw(): void {
    this.#standing?.withdraw();
  }

  listChanged(kind: ListKind): void {
    this.listener.listChanged(this.upstream, kind);
  }

  congested(relieved: Promise<void>): void {
    this.listener.congested(relieved);
  }

  async request(request: IncomingRequest): Promise<JsonObject> {
    const { method, params, origin } = request;
    const { capabilities } = origin?.terms ?? this.terms;
    const requiredCapabilities =
      !this.#knowsClient && missingCapability(capabilities, method, params);
    if (!requiredCapabilities) return this.listener.request(this.upstream, request);
    const message = `The server asked for ${method}, which this client has not declared that it supports.`;
    throw new GatewayError('missing_capability', message, { requiredCapabilities });
  }

  async notification(method: string, params: JsonObject, origin?: Origin): Promise<void> {
    const { logLevel } = this;
    const isTooLow = method === LOG_MESSAGE && logLevel && !reaches(params.level, logLevel);
    if (!isTooLow || this.#knowsClient)
      await this.listener.notification(this.upstream, method, params, origin);
  }

  /** Whether the server had this client's own handshake, and so is answerable for what it sends. */
  get #knowsClient(): boolean {
    const { hello, audience } = this.instance;
    const isLegacy = hello?.protocolVersion !== MODERN_VERSION && !isModern(this.terms);
    return isLegacy && audience.sole !== undefined;
  }
}

import { exchangesTokens, type UpstreamConfig } from '../config/model.js';
import { type RequestOptions, withOptions } from '../protocol/endpoint.js';
import { type GatewayError, messageOf, notSent } from '../protocol/errors.js';
import { isObject, type JsonObject } from '../protocol/json.js';
import {
  type Caller,
  type ClientLink,
  type Credentials,
  isOAuth,
  type Terms,
} from '../protocol/origin.js';
import type { Status } from './balancer.js';
import { CachedList } from './cached-list.js';
import { capabilitiesFor, downgradeResult, downgradeTool } from './eras/downgrade.js';
import { type ListKind, TOOLS } from './list-kinds.js';
import { Membership, type UpstreamListener } from './membership.js';
import type { Pool } from './pool.js';
import type { Server, ServerInfo } from './server.js';
import type { StandingRequests } from './standing-requests.js';
import { TaskIds } from './task-ids.js';

const REJOIN_MS = 1000;
const NO_TERMS: Terms = { version: '', capabilities: {} };

/** A configured server as one session sees it, whoever else uses the same instance. */
export class Upstream implements Server {
  readonly config: UpstreamConfig;
  readonly info: ServerInfo;
  #joined: Membership | undefined;
  #terms = NO_TERMS;
  #greeted: { params: JsonObject; caller: Caller; at: number } | undefined;
  #obstacle: string | undefined;
  #left = false;

  constructor(
    private readonly pool: Pool,
    private readonly link: ClientLink,
    private readonly listener: UpstreamListener,
  ) {
    this.config = pool.config;
    this.info = pool.info;
  }

  get status(): Status {
    const { enabled } = this.config;
    const state = enabled ? 'stopped' : 'disabled';
    return (
      this.#joined?.instance.balancer ?? {
        state,
        problem: this.#obstacle,
        started: false,
        over: !enabled,
      }
    );
  }

  /** Whether it runs, or still might. */
  get usable(): boolean {
    return this.#joined !== undefined && !this.status.over;
  }

  get hasJoined(): boolean {
    return this.#joined !== undefined;
  }

  get hasSpoken(): boolean {
    return this.#joined?.instance.hello !== undefined;
  }

  get taskIds(): TaskIds {
    return new TaskIds(this.info.name, this.#joined?.caller.subject ?? '', this.pool.signer);
  }

  /** The session's subscriptions and log level. */
  get standing(): StandingRequests {
    return this.#membership().standing;
  }

  /** Whether it declared a capability. Until it has spoken, it may have any. */
  mayOffer(...path: string[]): boolean {
    return this.#joined?.instance.mayOffer(...path) ?? true;
  }

  announces(kind: ListKind): boolean {
    return this.#joined?.instance.announces(kind) ?? true;
  }

  list(kind: ListKind): CachedList {
    return (
      this.#joined?.instance.list(kind) ??
      new CachedList(
        () => Promise.reject(this.#unavailable()),
        () => {},
      )
    );
  }

  /** Joins the instance that this client is to use, with the params of its `initialize`. */
  greet(params: JsonObject, caller: Caller): void {
    if (this.#left || this.#joined) return;
    const { protocolVersion, capabilities, clientInfo } = params;
    this.#terms = {
      version: String(protocolVersion),
      capabilities: isObject(capabilities) ? capabilities : {},
      client: isObject(clientInfo) ? clientInfo : undefined,
    };
    this.#greeted = { params, caller, at: performance.now() };
    try {
      const subjectToken = this.#subjectToken(caller, this.link.credentials);
      const instance = this.pool.instanceFor(this.link, caller, { params, terms: this.#terms });
      this.#joined = new Membership(this, instance, this.link, caller, this.#terms, this.listener);
      instance.delegator.token = subjectToken;
    } catch (error) {
      this.#obstacle = messageOf(error).replace(/^Server "[^"]+" |\. The request.*/g, '');
      throw error;
    }
  }

  /** A stateless client cannot start a new session, so it is given a new instance for one that it lost. */
  rejoinIfLost(): void {
    const greeted = this.#greeted;
    if (
      !greeted ||
      this.usable ||
      this.#joined?.instance.shared ||
      performance.now() - greeted.at < REJOIN_MS
    )
      return;
    if (this.#joined) void this.pool.leave(this.#joined.instance, this.#joined);
    this.#joined = undefined;
    try {
      this.greet(greeted.params, greeted.caller);
    } catch {
      // The request is told why, as before.
    }
  }

  /** Starts it if need be, and resolves to its `initialize` result. */
  async start(): Promise<JsonObject> {
    const { instance } = this.#membership();
    await instance.balancer.start();
    const hello = instance.hello ?? {};
    return { ...hello, capabilities: capabilitiesFor(this.#terms.version, hello.capabilities) };
  }

  async request(
    method: string,
    params: JsonObject,
    options: RequestOptions = {},
  ): Promise<JsonObject> {
    const { instance, caller: own, logLevel } = this.#membership();
    const { origin, caller } = options;
    const terms = origin?.terms ?? (logLevel ? { ...this.#terms, logLevel } : this.#terms);
    const subjectToken = origin && caller && this.#subjectToken(caller, origin.credentials);
    // The gateway's own requests, such as for lists, go with the latest.
    if (subjectToken) instance.delegator.token = subjectToken;
    const sent = withOptions(options, { terms, subjectToken });
    return method.startsWith('tasks/')
      ? instance.tasks.request(method, params, sent, own.subject)
      : instance.request(method, params, sent);
  }

  notify(method: string, params: JsonObject): void {
    const instance = this.#joined?.instance;
    // One client's roots mean nothing to a server that others use too.
    if (!instance || (!instance.audience.sole && method === 'notifications/roots/list_changed'))
      return;
    for (const replica of instance.balancer.replicas) replica.notify(method, params);
  }

  /** A slow client may hold up only a server that it has to itself. */
  pause(until: Promise<void>): void {
    const instance = this.#joined?.instance;
    if (!instance?.audience.sole) return;
    for (const { supervisor } of instance.balancer.replicas) supervisor.running?.pause(until);
  }

  /** A list's entry as this client can parse it. */
  presentEntry(kind: ListKind, entry: JsonObject): JsonObject {
    return kind === TOOLS && this.#isNewerThanClient ? downgradeTool(entry) : entry;
  }

  presentResult(result: JsonObject, tool?: JsonObject): JsonObject {
    return this.#isNewerThanClient ? downgradeResult(this.#terms.version, result, tool) : result;
  }

  async leave(signal?: NodeJS.Signals): Promise<void> {
    this.#left = true;
    if (!this.#joined) return;
    this.#joined.withdraw();
    await this.pool.leave(this.#joined.instance, this.#joined, signal);
  }

  get #isNewerThanClient(): boolean {
    return String(this.#joined?.instance.hello?.protocolVersion ?? '') > this.#terms.version;
  }

  #membership() {
    if (this.#joined) return this.#joined;
    throw this.#unavailable();
  }

  #unavailable(): GatewayError {
    return notSent(
      'unavailable',
      `Server "${this.info.name}" ${this.#obstacle ?? `is ${this.status.state}`}`,
    );
  }

  /** @throws GatewayError if the server is reached by token exchange, and this caller has nothing to exchange */
  #subjectToken(caller: Caller, { token }: Credentials): string | undefined {
    if (!exchangesTokens(this.config)) return undefined;
    if (isOAuth(caller) && token) return token;
    throw notSent(
      'unavailable',
      `Server "${this.info.name}" acts for a signed-in user, and this caller has no OAuth token`,
    );
  }
}

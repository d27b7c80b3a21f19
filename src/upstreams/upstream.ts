import type { UpstreamConfig } from '../config/model.js';
import type { IncomingRequest, Receiver, RequestOptions } from '../protocol/endpoint.js';
import { GatewayError, messageOf, notSent } from '../protocol/errors.js';
import { isArray, isObject, type JsonObject, memberAt } from '../protocol/json.js';
import { LOG_MESSAGE, reaches } from '../protocol/log-levels.js';
import { missingCapability } from '../protocol/modern.js';
import type { ClientLink, Terms } from '../protocol/origin.js';
import { MODERN_VERSION } from '../protocol/versions.js';
import type { Member } from './audience.js';
import type { Status } from './balancer.js';
import { CachedList } from './cached-list.js';
import { isModern } from './eras/dialect.js';
import { capabilitiesFor, downgradeResult, downgradeTool } from './eras/downgrade.js';
import type { Instance } from './instance.js';
import { type ListKind, TOOLS } from './list-kinds.js';
import type { Pool } from './pool.js';
import type { Server, ServerInfo } from './server.js';
import { StandingRequests } from './standing-requests.js';
import { TaskIds } from './task-ids.js';

export interface UpstreamListener extends Receiver, Pick<Member, 'listChanged'> {}

/** Who the pipeline says that the session's user is. */
export interface Caller {
  readonly subject: string;
  /** How that was established. Only a token from an identity provider can be exchanged there. */
  readonly method: string;
}

/** A configured server as one session sees it, whoever else uses the same instance. */
export class Upstream implements Server {
  readonly config: UpstreamConfig;
  readonly info: ServerInfo;
  #joined:
    | { instance: Instance; member: Member; standing: StandingRequests; caller: Caller }
    | undefined;
  #terms: Terms = { version: '', capabilities: {} };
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
    const member = this.#member(caller);
    try {
      const instance = this.pool.join(member, { params, terms: this.#terms });
      this.#joined = { instance, member, caller, standing: new StandingRequests(instance) };
      this.#delegate(this.link.credentials.token);
    } catch (error) {
      this.#obstacle = messageOf(error).replace(/^Server "[^"]+" |\. The request.*/g, '');
      throw error;
    }
  }

  /** Starts it if need be, and resolves to its `initialize` result. */
  async start(): Promise<JsonObject> {
    const { instance } = this.#membership();
    await instance.balancer.start();
    const hello = instance.hello ?? {};
    return { ...hello, capabilities: capabilitiesFor(this.#terms.version, hello.capabilities) };
  }

  request(method: string, params: JsonObject, options: RequestOptions = {}): Promise<JsonObject> {
    if (!this.#joined) return Promise.reject(this.#unavailable());
    const { instance, standing } = this.#joined;
    const { logLevel } = standing;
    const terms = options.origin?.terms ?? (logLevel ? { ...this.#terms, logLevel } : this.#terms);
    this.#delegate((options.origin ?? this.link).credentials.token);
    const answer = instance.request(method, params, { ...options, terms });
    return method === 'tasks/list' ? answer.then((page) => this.#ownTasks(page)) : answer;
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
    const { instance, member, standing } = this.#joined;
    standing.withdraw();
    await this.pool.leave(instance, member, signal);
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

  #delegate(token: string | undefined): void {
    const { instance, caller } = this.#membership();
    if (instance.delegator && ['jwt', 'introspection'].includes(caller.method)) {
      instance.delegator.token = token;
    }
  }

  #ownTasks(page: JsonObject): JsonObject {
    const { instance, caller } = this.#membership();
    if (!instance.shared || !isArray(page.tasks)) return page;
    const ownerOf = (task: unknown) =>
      instance.audience.claimOn('task', memberAt(Object(task), 'taskId'));
    return {
      ...page,
      tasks: page.tasks.filter((task) => ownerOf(task)?.subject === caller.subject),
    };
  }

  #member({ subject }: Caller): Member {
    const { link, listener } = this;
    return {
      link,
      subject,
      listChanged: (kind) => listener.listChanged(kind),
      congested: (relieved) => listener.congested(relieved),
      follows: (uri) => this.standing.follows(uri),
      request: (request) => this.#serverRequest(request),
      notification: async (method, params, origin) => {
        const { logLevel } = this.standing;
        const isTooLow = method === LOG_MESSAGE && logLevel && !reaches(params.level, logLevel);
        if (!isTooLow || this.#knowsClient) await listener.notification(method, params, origin);
      },
    };
  }

  /** Whether the server had this client's own handshake, and so is answerable for what it sends. */
  get #knowsClient(): boolean {
    const { instance } = this.#membership();
    const isLegacy = instance.hello?.protocolVersion !== MODERN_VERSION && !isModern(this.#terms);
    return isLegacy && instance.audience.sole !== undefined;
  }

  async #serverRequest(request: IncomingRequest): Promise<JsonObject> {
    const { method, params, origin } = request;
    const { capabilities } = origin?.terms ?? this.#terms;
    const requiredCapabilities =
      !this.#knowsClient && missingCapability(capabilities, method, params);
    if (!requiredCapabilities) return this.listener.request(request);
    const message = `The server asked for ${method}, which this client has not declared that it supports.`;
    throw new GatewayError('missing_capability', message, { requiredCapabilities });
  }
}

import type { UpstreamConfig } from '../config/model.js';
import type { RequestOptions } from '../protocol/endpoint.js';
import { messageOf } from '../protocol/errors.js';
import { type JsonObject, memberAt } from '../protocol/json.js';
import { mirrorsOf } from '../protocol/mirrored-headers.js';
import { MODERN_VERSION } from '../protocol/versions.js';
import type { Logger } from '../telemetry/logger.js';
import { Audience } from './audience.js';
import { Balancer } from './balancer.js';
import { CachedList } from './cached-list.js';
import type { ConnectionTools } from './connections/connection.js';
import type { Dialer } from './dialer.js';
import type { Greeting } from './eras/handshake.js';
import { LIST_KINDS, type ListKind, TOOLS } from './list-kinds.js';
import { entriesOf, fetchAllPages, type Listing, toListing } from './listing.js';
import type { Delegator } from './oauth/authorizers.js';
import { Replica, type ReplicaHost } from './replica.js';
import type { State } from './supervisor.js';
import { TaskRequests } from './task-requests.js';

export interface InstanceParts {
  readonly config: UpstreamConfig;
  readonly dialer: Dialer;
  readonly tools: ConnectionTools;
  /** Passes a health check's tool call through the pipeline. */
  screenProbe(
    params: JsonObject,
    definition: JsonObject | undefined,
    send: (params: JsonObject) => Promise<JsonObject>,
  ): Promise<JsonObject>;
}

/** A running server with its lists: one for everybody, for a subject or for a session. */
export class Instance {
  readonly audience: Audience;
  readonly balancer: Balancer;
  readonly tasks = new TaskRequests(this);
  readonly delegator: Delegator = {};
  readonly #config: UpstreamConfig;
  readonly #logger: Logger;
  readonly #lists = new Map<ListKind, CachedList>();
  /** Subscriptions and the log level, which each new process or session must be told again. */
  readonly #standing = new Map<string, { method: string; params: JsonObject }>();
  #hello: JsonObject | undefined;

  constructor(
    parts: InstanceParts,
    greeting: Greeting,
    readonly shared: boolean,
  ) {
    const { config, dialer, tools } = parts;
    this.#config = config;
    this.#logger = tools.logger.child({ server: config.name });
    const audience = new Audience(shared, this.#logger);
    const definitionOf = (name: unknown) => this.list(TOOLS).known?.entries.get(String(name));
    const host: ReplicaHost = {
      greeting,
      delegator: this.delegator,
      attribute: (replica, params, stated) => audience.attribute(replica, params, stated),
      request: (request) => audience.request(request),
      notification: (method, params, origin) => {
        for (const [kind, list] of this.#lists) if (kind.changed === method) list.invalidate(true);
        return audience.notification(method, params, origin);
      },
      congested: (relieved) => audience.sole?.congested(relieved),
      taskStarted: (taskId, origin, replica) => audience.claim(replica, 'task', taskId, origin),
      probe: (params, send) => parts.screenProbe(params, definitionOf(params.name), send),
      relist: async (tool) => {
        this.list(TOOLS).invalidate(false);
        return (await this.list(TOOLS).load()).entries.get(tool);
      },
      onState: (replica, state) => {
        const { problem } = replica.supervisor;
        const why =
          problem && (state === 'crashed' || state === 'failed')
            ? `: it ${tools.mask(problem)}`
            : '';
        tools.output.add(config.name, 'state', state + why);
        this.#onState(replica, state);
      },
    };
    const replicas = Array.from(
      { length: config.replicas },
      (_, at) => new Replica(config, at, dialer, host, this.#logger),
    );
    this.audience = audience;
    this.balancer = new Balancer(config, replicas, tools.limits);
  }

  /** Its `initialize` result, once it has spoken. */
  get hello(): JsonObject | undefined {
    return this.#hello;
  }

  /** Its tasks outlast a connection, and have ids that nobody can guess or repeat. */
  get isStateless(): boolean {
    return this.#config.source.kind === 'url' && this.#hello?.protocolVersion === MODERN_VERSION;
  }

  /** Whether it declared a capability. Until it has spoken, it may have any. */
  mayOffer(...path: string[]): boolean {
    return !this.#hello || Boolean(memberAt(this.#hello, 'capabilities', ...path));
  }

  announces({ capability }: ListKind): boolean {
    const canSpeak = this.balancer.running.every(
      ({ supervisor }) => supervisor.running?.hearsServer,
    );
    return canSpeak && this.mayOffer(capability, 'listChanged');
  }

  list(kind: ListKind): CachedList {
    let list = this.#lists.get(kind);
    if (!list) {
      list = new CachedList(
        () => this.#fetch(kind),
        () => this.#tellOfChange(kind),
      );
      this.#lists.set(kind, list);
    }
    return list;
  }

  async request(
    method: string,
    params: JsonObject,
    options: RequestOptions = {},
  ): Promise<JsonObject> {
    const { result, replica } = await this.balancer.request(method, params, options);
    const taskId = result.resultType === 'task' ? result.taskId : memberAt(result.task, 'taskId');
    if (taskId !== undefined) this.audience.claim(replica, 'task', taskId, options.origin);
    return result;
  }

  /** Sends a request to every replica. With a key, it is sent again after each restart. */
  async tellAll(
    key: string | undefined,
    method: string,
    params: JsonObject,
    options: RequestOptions,
  ) {
    const { result, replica } = await this.balancer.request(method, params, options);
    if (key !== undefined) this.remember(key, method, params);
    for (const other of this.balancer.running)
      if (other !== replica) this.#repeat(other, method, params);
    return result;
  }

  remember(key: string, method: string, params: JsonObject): void {
    this.#standing.set(key, { method, params: { ...params, _meta: undefined } });
  }

  forget(key: string): void {
    this.#standing.delete(key);
  }

  /** Has clients list afresh whatever it has offered. */
  announceLists(): void {
    for (const [kind, list] of this.#lists) if (list.known?.entries.size) this.#tellOfChange(kind);
  }

  #repeat(replica: Replica, method: string, params: JsonObject): void {
    if (method === 'logging/setLevel' && !this.mayOffer('logging')) return;
    replica.request(method, params, {}).catch(() => {
      this.#logger.warn(`It did not accept a client's earlier ${method}.`);
    });
  }

  #onState(replica: Replica, state: State): void {
    if (state === 'running') {
      this.#hello = replica.hello;
      for (const { method, params } of this.#standing.values())
        this.#repeat(replica, method, params);
      this.#discover();
    } else if (this.balancer.over && state !== 'stopping') {
      this.announceLists();
    }
  }

  #tellOfChange(kind: ListKind): void {
    for (const member of this.audience.members.values()) member.listChanged(kind);
  }

  #discover(): void {
    for (const kind of LIST_KINDS) {
      const list = this.list(kind);
      if (list.known) list.invalidate(false);
      list.load().catch((error) => {
        if (this.balancer.state === 'running')
          this.#logger.warn(`${kind.method}: ${messageOf(error)}`);
      });
    }
  }

  async #fetch(kind: ListKind): Promise<Listing> {
    await this.balancer.start();
    if (!this.mayOffer(kind.capability)) return toListing(kind, {});
    const request = (method: string, params: JsonObject) => this.request(method, params);
    const result = await fetchAllPages(this.#config.name, kind, request);
    return toListing(
      kind,
      kind === TOOLS && this.isStateless ? { ...result, tools: this.#callable(result) } : result,
    );
  }

  #callable(result: JsonObject): JsonObject[] {
    return [...entriesOf(TOOLS, result)].flatMap(([name, tool]) => {
      if (mirrorsOf(tool)) return [tool];
      this.#logger.warn(`Left "${name}" out, as its x-mcp-header annotations are not valid.`);
      return [];
    });
  }
}

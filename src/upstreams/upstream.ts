import type { UpstreamConfig } from '../config/model.js';
import { cancelledError } from '../protocol/cancellation.js';
import { formatDuration, settlesWithin } from '../protocol/duration.js';
import type { Receiver, RequestOptions } from '../protocol/endpoint.js';
import { GatewayError, messageOf } from '../protocol/errors.js';
import { type JsonObject, memberAt } from '../protocol/json.js';
import { NO_PARAMS } from '../protocol/messages.js';
import type { Logger } from '../telemetry/logger.js';
import { CachedList } from './cached-list.js';
import { shakeHands } from './handshake.js';
import { watchHealth } from './health.js';
import { LIST_KINDS, type ListKind } from './list-kinds.js';
import { fetchAllPages, type Listing, toListing } from './listing.js';
import { type Server, type ServerInfo, serverInfo } from './server.js';
import { type ConnectionTools, StdioConnection } from './stdio-connection.js';
import { type State, Supervisor } from './supervisor.js';

export interface UpstreamListener extends Receiver {
  /** A list changed without the server saying so: it started late, restarted or is gone. */
  listChanged(kind: ListKind): void;
  /** Makes a health check's tool call, by way of the pipeline. */
  probe(params: JsonObject, timeoutMs: number): Promise<JsonObject>;
}

/** A configured server as the router sees it: one endpoint that outlasts its processes. */
export class Upstream implements Server {
  readonly info: ServerInfo;
  readonly #logger: Logger;
  readonly #supervisor: Supervisor;
  readonly #lists = new Map<ListKind, CachedList>();
  /** Subscriptions and the log level, which each new process must be told again. */
  readonly #standing = new Map<string, { method: string; params: JsonObject }>();
  #greeting: JsonObject | undefined;
  #hello: JsonObject | undefined;
  #waiting = 0;
  #stopHealthChecks: (() => void) | undefined;

  constructor(
    readonly config: UpstreamConfig,
    private readonly listener: UpstreamListener,
    private readonly tools: ConnectionTools,
  ) {
    this.info = serverInfo(config.name, config.tags);
    this.#logger = tools.logger.child({ server: config.name });
    this.#supervisor = new Supervisor(
      config,
      {
        connect: () => this.#connect(),
        prepare: (connection) => this.#prepare(connection),
        onState: (state) => this.#onState(state),
      },
      this.#logger,
    );
  }

  get status(): Pick<Supervisor, 'state' | 'problem' | 'started' | 'over'> {
    return this.#supervisor;
  }

  /** Whether it runs, or still might. */
  get usable(): boolean {
    return this.#greeting !== undefined && !this.#supervisor.over;
  }

  get hasSpoken(): boolean {
    return this.#hello !== undefined;
  }

  /** Whether it declared a capability. Until it has spoken, it may have any. */
  mayOffer(...path: string[]): boolean {
    return !this.#hello || Boolean(memberAt(this.#hello, 'capabilities', ...path));
  }

  /** Gives it the `initialize` params to open each of its processes with. */
  greet(params: JsonObject): void {
    this.#greeting = params;
  }

  /** Starts it if need be, and resolves to its `initialize` result. */
  async start(): Promise<JsonObject> {
    if (!this.#greeting) throw this.#supervisor.unavailable();
    await this.#supervisor.whenRunning();
    return this.#hello ?? {};
  }

  list(kind: ListKind): CachedList {
    let list = this.#lists.get(kind);
    if (!list) {
      list = new CachedList(
        () => this.#fetch(kind),
        () => this.listener.listChanged(kind),
      );
      this.#lists.set(kind, list);
    }
    return list;
  }

  request(method: string, params: JsonObject, options: RequestOptions = {}): Promise<JsonObject> {
    const connection = this.#supervisor.running;
    if (!connection) return this.#requestOnceRunning(method, params, options);
    // tasks/result is meant to stay silent until the task ends.
    const timeoutMs = method === 'tasks/result' ? undefined : this.config.timeoutMs;
    const { maxTimeoutMs } = this.config;
    return connection.request(method, params, { timeoutMs, maxTimeoutMs, ...options });
  }

  /** A server that is not running misses it, and learns the present state when it starts. */
  notify(method: string, params: JsonObject): void {
    this.#supervisor.running?.notify(method, params);
  }

  pause(until: Promise<void>): void {
    this.#supervisor.running?.pause(until);
  }

  repeatOnRestart(key: string, method: string, params: JsonObject): void {
    this.#standing.set(key, { method, params: { ...params, _meta: undefined } });
  }

  forgetOnRestart(key: string): void {
    this.#standing.delete(key);
  }

  stop(signal?: NodeJS.Signals): Promise<void> {
    return this.#supervisor.stop(signal);
  }

  async #requestOnceRunning(method: string, params: JsonObject, options: RequestOptions) {
    const notSent = (code: 'timeout' | 'busy', what: string) =>
      new GatewayError(code, `Server "${this.info.name}" ${what}. The request was not sent.`);
    if (this.#waiting >= this.tools.limits.pendingRequests) {
      throw notSent('busy', 'has too many requests waiting for it (limits.pending_requests)');
    }
    const started = new Promise((resolve, reject) => {
      this.start().then(resolve, reject);
      options.cancellation?.onCancel(() => reject(cancelledError()));
    });
    const patienceMs = Math.max(this.config.timeoutMs, this.config.startTimeoutMs);
    this.#waiting++;
    const inTime = await settlesWithin(started, patienceMs);
    this.#waiting--;
    if (!inTime) throw notSent('timeout', `did not start within ${formatDuration(patienceMs)}`);
    await started;
    return this.request(method, params, options);
  }

  #connect(): StdioConnection {
    const connection = new StdioConnection(this.info.name, this.config.launch, 'pipe', this.tools);
    connection.listen({
      request: (request) => this.listener.request(request),
      congested: (relieved) => this.listener.congested(relieved),
      notification: (method, params) => {
        for (const [kind, list] of this.#lists) {
          if (kind.changed === method) list.invalidate(true);
        }
        return this.listener.notification(method, params);
      },
    });
    return connection;
  }

  async #prepare(connection: StdioConnection): Promise<void> {
    const { startTimeoutMs, timeoutMs } = this.config;
    this.#hello = await shakeHands(connection, this.#greeting ?? {}, startTimeoutMs);
    for (const { method, params } of this.#standing.values()) {
      if (method === 'logging/setLevel' && !this.mayOffer('logging')) continue;
      connection.request(method, params, { timeoutMs }).catch(() => {
        this.#logger.warn(`The new process did not accept the client's earlier ${method}.`);
      });
    }
  }

  #onState(state: State): void {
    this.#stopHealthChecks?.();
    if (state === 'running') {
      this.#discover();
      this.#watchHealth();
    } else if (this.#supervisor.over && state !== 'stopping') {
      for (const [kind, list] of this.#lists) {
        if (list.known?.entries.size) this.listener.listChanged(kind);
      }
    }
  }

  #discover(): void {
    for (const kind of LIST_KINDS) {
      const list = this.list(kind);
      if (list.known) list.invalidate(false);
      list.load().catch((error) => {
        if (this.#supervisor.running) this.#logger.warn(`${kind.method}: ${messageOf(error)}`);
      });
    }
  }

  async #fetch(kind: ListKind): Promise<Listing> {
    await this.start();
    if (!this.mayOffer(kind.capability)) return toListing(kind, {});
    const request = (method: string, params: JsonObject) => this.request(method, params);
    return toListing(kind, await fetchAllPages(this.info.name, kind, request));
  }

  #watchHealth(): void {
    const { health } = this.config;
    if (!health) return;
    const { call, timeoutMs } = health;
    this.#stopHealthChecks = watchHealth(health, {
      probe: () =>
        call
          ? this.listener.probe(call, timeoutMs)
          : this.request('ping', NO_PARAMS, { timeoutMs }),
      excused: () => this.#supervisor.running?.paused ?? true,
      unhealthy: () => this.#supervisor.condemn('failed its health checks'),
    });
  }
}

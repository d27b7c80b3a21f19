import type { UpstreamConfig } from '../config/model.js';
import { type IncomingRequest, type RequestOptions, withOptions } from '../protocol/endpoint.js';
import { GatewayError, isGatewayError } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import { NO_PARAMS } from '../protocol/messages.js';
import type { Origin } from '../protocol/origin.js';
import type { Logger } from '../telemetry/logger.js';
import { CallsInFlight } from './calls-in-flight.js';
import { Claims } from './claims.js';
import type { Attempt, Dialer } from './dialer.js';
import type { Dialect, DialectHost } from './eras/dialect.js';
import { watchHealth } from './health.js';
import { type State, Supervisor } from './supervisor.js';

const AWAITS_A_PERSON = new Set(['elicitation/create', 'sampling/createMessage', 'tasks/result']);

/** What a replica needs of its instance. */
export interface ReplicaHost
  extends Pick<Attempt, 'greeting' | 'delegator'>,
    Pick<DialectHost, 'relist'> {
  /** The client's request that a message from this replica belongs to, if that can be known. */
  attribute(replica: Replica, params: JsonObject, stated: Origin | undefined): Origin | undefined;
  request(request: IncomingRequest): Promise<JsonObject>;
  notification(method: string, params: JsonObject, origin: Origin | undefined): Promise<void>;
  congested(relieved: Promise<void>): void;
  taskStarted(taskId: string, origin: Origin | undefined, replica: Replica): void;
  /** Makes a health check's tool call, by way of the pipeline. */
  probe(params: JsonObject, send: (params: JsonObject) => Promise<JsonObject>): Promise<JsonObject>;
  onState(replica: Replica, state: State): void;
}

/** One process or one URL of a server, kept running. */
export class Replica {
  readonly supervisor: Supervisor;
  readonly calls: CallsInFlight;
  readonly claims = new Claims();
  #dialect: Dialect | undefined;
  #stopHealthChecks: (() => void) | undefined;

  constructor(
    private readonly config: UpstreamConfig,
    index: number,
    dialer: Dialer,
    private readonly host: ReplicaHost,
    logger: Logger,
  ) {
    this.calls = new CallsInFlight(config.timeoutMs);
    const receiver = {
      request: (request: IncomingRequest) => this.#serverRequest(request),
      notification: (method: string, params: JsonObject, origin?: Origin) =>
        this.#serverNotification(method, params, origin),
      congested: (relieved: Promise<void>) => host.congested(relieved),
    };
    const { greeting, delegator } = host;
    const dialectHost: DialectHost = {
      notification: receiver.notification,
      // The gateway's own call has nobody to ask, whoever else has one in flight.
      request: (request) =>
        request.origin
          ? receiver.request(request)
          : Promise.reject(new GatewayError('caller_unknown', 'There is no client to ask.')),
      terms: greeting.terms,
      relist: (tool) => host.relist(tool),
      taskStarted: (taskId, origin) => host.taskStarted(taskId, origin, this),
    };
    const adopt = (dialect: Dialect) => {
      this.#dialect = dialect;
    };
    this.supervisor = new Supervisor(
      config,
      {
        open: (track) =>
          dialer.dial({
            replica: index,
            greeting,
            delegator,
            host: dialectHost,
            receiver,
            track,
            adopt,
          }),
        onState: (state) => this.#onState(state),
        mask: dialer.tools.mask,
      },
      config.replicas > 1 ? logger.child({ replica: index + 1 }) : logger,
    );
  }

  get hello(): JsonObject | undefined {
    return this.#dialect?.hello;
  }

  /** Rejects with `unavailable` only if nothing was sent. */
  async request(method: string, params: JsonObject, options: RequestOptions): Promise<JsonObject> {
    if (!this.#dialect || !this.supervisor.running) throw this.supervisor.unavailable();
    // tasks/result is meant to stay silent until the task ends.
    const timeoutMs = method === 'tasks/result' ? undefined : this.config.timeoutMs;
    const { maxTimeoutMs } = this.config;
    const call = this.calls.begin(method, options.origin);
    try {
      return await this.#dialect.request(
        method,
        params,
        withOptions({ timeoutMs, maxTimeoutMs }, options),
      );
    } catch (error) {
      if (isGatewayError(error, 'cancelled') || isGatewayError(error, 'timeout'))
        this.calls.abandon(call);
      throw error;
    } finally {
      this.calls.end(call);
    }
  }

  /** A server that is not running misses it, and learns the present state when it starts. */
  notify(method: string, params: JsonObject): void {
    if (this.supervisor.running) this.#dialect?.notify(method, params);
  }

  #serverRequest(request: IncomingRequest): Promise<JsonObject> {
    const origin = this.host.attribute(this, request.params, request.origin);
    // The peer holds on to this object, to ask it about a later cancellation.
    const answer = this.host.request(Object.assign(request, { origin }));
    if (origin && AWAITS_A_PERSON.has(request.method)) {
      this.supervisor.running?.suspendTimeouts(answer, origin.party);
    }
    return answer;
  }

  async #serverNotification(method: string, given: JsonObject, stated?: Origin): Promise<void> {
    const params = this.#dialect ? this.#dialect.incoming(method, given) : given;
    if (params)
      await this.host.notification(method, params, this.host.attribute(this, params, stated));
  }

  #onState(state: State): void {
    this.#stopHealthChecks?.();
    if (state === 'running') this.#watchHealth();
    if (state === 'starting') {
      this.calls.forgetAbandoned();
      this.claims.clear();
    }
    this.host.onState(this, state);
  }

  #watchHealth(): void {
    const { health } = this.config;
    if (!health) return;
    const { call, timeoutMs } = health;
    this.#stopHealthChecks = watchHealth(health, {
      probe: () =>
        call
          ? this.host.probe(call, (params) => this.request('tools/call', params, { timeoutMs }))
          : this.request('ping', NO_PARAMS, { timeoutMs }),
      excused: () => this.supervisor.running?.paused ?? true,
      unhealthy: () => this.supervisor.condemn('failed its health checks'),
    });
  }
}

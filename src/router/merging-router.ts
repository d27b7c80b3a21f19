import type { Config } from '../config/model.js';
import { deferred } from '../protocol/deferred.js';
import type { IncomingRequest } from '../protocol/endpoint.js';
import { GatewayError } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import type { Origin } from '../protocol/origin.js';
import type { Logger } from '../telemetry/logger.js';
import { LIST_KINDS } from '../upstreams/list-kinds.js';
import type { Pool } from '../upstreams/pool.js';
import type { Server } from '../upstreams/server.js';
import { Upstream } from '../upstreams/upstream.js';
import { listTasks, setLogLevel } from './broadcasts.js';
import { Catalogue } from './catalogue.js';
import { MergedLists } from './merged-lists.js';
import type { Naming } from './naming.js';
import { openSession } from './opening.js';
import type { Relay } from './relay.js';
import { ResourceDirectory } from './resource-directory.js';
import type { Router } from './router.js';
import { ServerTraffic } from './server-traffic.js';
import { Subscriptions } from './subscriptions.js';
import { TargetedRequests } from './targeted-requests.js';
import { isTargeted } from './targets.js';
import { TASK_METHODS, TASK_STATUS } from './tasks.js';

/** A configured server, with the names that all sessions know its tools by. */
export interface Offering {
  readonly pool: Pool;
  readonly naming: Naming;
}

/** For `serve`: presents the configured servers to one client as a single server. */
export class MergingRouter implements Router {
  readonly upstreams: readonly Upstream[];
  readonly #parts;
  readonly #traffic: ServerTraffic;
  readonly #lists: MergedLists;
  readonly #targeted: TargetedRequests;
  readonly #failure = deferred<unknown>();
  /** Resolves to the error if the handshake fails, after which the session is of no use. */
  readonly failedToOpen = this.#failure.promise;
  #open = false;

  constructor(
    config: Config,
    private readonly relay: Relay,
    offerings: readonly Offering[],
    logger: Logger,
  ) {
    const patienceMs = config.startupWaitMs;
    this.#traffic = new ServerTraffic(
      relay,
      () => subscriptions,
      () => {
        for (const conflict of catalogue.conflicts()) logger.error(conflict);
      },
    );
    const members = offerings.map(({ pool, naming }) => {
      const upstream: Upstream = new Upstream(
        pool,
        relay.link,
        this.#traffic.listenerFor(() => upstream),
      );
      return { upstream, naming };
    });
    const upstreams = members.map(({ upstream }) => upstream);
    const catalogue = new Catalogue(members, config.naming.collisions, patienceMs);
    const resources = new ResourceDirectory(upstreams, patienceMs);
    const subscriptions = new Subscriptions(resources);
    this.upstreams = upstreams;
    this.#parts = {
      members,
      upstreams,
      catalogue,
      resources,
      subscriptions,
      relay,
      patienceMs,
      logger,
    };
    this.#lists = new MergedLists(this.#parts);
    this.#targeted = new TargetedRequests(this.#parts);
  }

  request(request: IncomingRequest): Promise<JsonObject> {
    const { method } = request;
    if (method === 'ping') return this.relay.answer(request, () => ({}));
    if (!this.#open) return this.#beforeOpening(request);
    // A client that asks for things is ready, whether or not it said so.
    void this.#traffic.release();
    if (request.origin?.terms && this.relay.link.transport === 'http') {
      for (const upstream of this.upstreams) upstream.rejoinIfLost();
    }

    if (isTargeted(method)) return this.#targeted.forward(request);
    const kind = LIST_KINDS.find((list) => list.method === method);
    if (kind) return this.#lists.list(request, kind);
    if (TASK_METHODS.has(method)) return this.#targeted.forwardTask(request);
    if (method === 'tasks/list') return listTasks(request, this.#parts);
    if (method === 'logging/setLevel') return setLogLevel(request, this.#parts);
    if (method === 'initialize') return this.#invalid(request, 'The session is already open.');

    const [only, ...others] = this.upstreams.filter(({ config }) => config.enabled);
    if (only && others.length === 0) return this.relay.requestServer(only, request);
    const message = `Method not found: with several servers, ${method.slice(0, 200)} has no route.`;
    return this.relay.reject(request, new GatewayError('method_not_found', message));
  }

  async notification(method: string, params: JsonObject, origin?: Origin): Promise<void> {
    const recipients = this.#recipients(method, params);
    await Promise.all(
      recipients.map((one) => this.relay.notifyServer(one, method, params, origin)),
    );
    if (recipients.length === 0)
      await this.relay.notify({ direction: 'to-server', method, params, origin }, () => {});
    if (this.#open && method === 'notifications/initialized') await this.#traffic.release();
  }

  congested(relieved: Promise<void>): void {
    for (const upstream of this.upstreams) upstream.pause(relieved);
  }

  async close(signal?: NodeJS.Signals): Promise<void> {
    this.#traffic.close();
    await Promise.all(this.upstreams.map((upstream) => upstream.leave(signal)));
  }

  async #beforeOpening(request: IncomingRequest): Promise<JsonObject> {
    if (request.method !== 'initialize') return this.#invalid(request, 'Send initialize first.');
    try {
      const hello = await openSession(request, this.#parts);
      this.#open = true;
      return hello;
    } catch (error) {
      this.#failure.resolve(error);
      throw error;
    }
  }

  #recipients(method: string, params: JsonObject): readonly Server[] {
    // Each server had its own at the end of its handshake.
    if (!this.#open || method === 'notifications/initialized') return [];
    if (method !== TASK_STATUS)
      return this.upstreams.filter(({ status }) => status.state === 'running');
    const owner = this.#traffic.clientTasks.ownerOf(params.taskId);
    return owner ? [owner] : [];
  }

  #invalid(request: IncomingRequest, message: string): Promise<JsonObject> {
    return this.relay.reject(request, new GatewayError('invalid_request', message));
  }
}

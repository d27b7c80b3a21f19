import type { Collisions } from '../config/model.js';
import { deferred } from '../protocol/deferred.js';
import type { IncomingRequest } from '../protocol/endpoint.js';
import { GatewayError } from '../protocol/errors.js';
import { type JsonObject, memberAt } from '../protocol/json.js';
import { NO_PARAMS } from '../protocol/messages.js';
import type { Origin } from '../protocol/origin.js';
import type { Logger } from '../telemetry/logger.js';
import { LIST_KINDS, PROMPTS, RESOURCES, TOOLS } from '../upstreams/list-kinds.js';
import type { Server } from '../upstreams/server.js';
import type { Upstream } from '../upstreams/upstream.js';
import { listTasks, setLogLevel } from './broadcasts.js';
import { MergedLists } from './merged-lists.js';
import type { Relay } from './relay.js';
import { type Offering, Roster } from './roster.js';
import type { Router } from './router.js';
import { TargetedRequests } from './targeted-requests.js';
import { isTargeted } from './targets.js';
import { TASK_METHODS, TASK_STATUS } from './tasks.js';

/** What the gateway offers each session. */
export interface Offer {
  readonly offerings: readonly Offering[];
  readonly collisions: Collisions;
  readonly patienceMs: number;
  readonly ownTools?: OwnTools;
}

/** Tools that the gateway itself serves, with the means of the caller's own session. */
export interface OwnTools {
  /** Undefined leaves the request to the servers. */
  answer(request: IncomingRequest, session: SessionMeans): Promise<JsonObject> | undefined;
}

export interface SessionMeans {
  readonly roster: Roster;
  readonly lists: MergedLists;
  readonly targeted: TargetedRequests;
}

/** For `serve`: presents the configured servers to one client as a single server. */
export class MergingRouter implements Router {
  readonly #means: SessionMeans;
  readonly #roster: Roster;
  readonly #failure = deferred<unknown>();
  /** Resolves to the error if the handshake fails, after which the session is of no use. */
  readonly failedToOpen = this.#failure.promise;
  #ownTools: OwnTools | undefined;
  #hello: JsonObject | undefined;

  constructor(
    private readonly relay: Relay,
    offer: Offer,
    logger: Logger,
  ) {
    const roster = new Roster(relay, offer, logger);
    this.#roster = roster;
    this.#ownTools = offer.ownTools;
    this.#means = {
      roster,
      lists: new MergedLists(roster),
      targeted: new TargetedRequests(roster),
    };
  }

  get upstreams(): readonly Upstream[] {
    return this.#roster.upstreams;
  }

  request(request: IncomingRequest): Promise<JsonObject> {
    if (request.method === 'ping') return this.relay.answer(request, () => ({}));
    const greeting = this.#hello && this.#roster.greetNewcomers(request.origin);
    if (greeting) return greeting.then(() => this.#roster.track(this.#route(request)));
    return this.#roster.track(this.#hello ? this.#route(request) : this.#beforeOpening(request));
  }

  async notification(method: string, params: JsonObject, origin?: Origin): Promise<void> {
    const recipients = this.#recipients(method, params);
    await Promise.all(
      recipients.map((one) => this.relay.notifyServer(one, method, params, origin)),
    );
    if (recipients.length === 0)
      await this.relay.notify({ direction: 'to-server', method, params, origin }, () => {});
    if (this.#hello && method === 'notifications/initialized') await this.#roster.traffic.release();
  }

  congested(relieved: Promise<void>): void {
    for (const upstream of this.upstreams) upstream.pause(relieved);
  }

  refit(offer: Offer): Promise<void> {
    this.#ownTools = offer.ownTools;
    const drained = this.#roster.refit(offer);
    if (!this.#hello) return drained;
    void this.#roster.greetNewcomers(undefined);
    for (const { capability, changed } of [TOOLS, PROMPTS, RESOURCES]) {
      if (!memberAt(this.#hello, 'capabilities', capability)) continue;
      const { client } = this.relay.link;
      void this.relay.notify(
        { direction: 'to-client', method: changed, params: NO_PARAMS },
        (params) => client.notify(changed, params),
      );
    }
    return drained;
  }

  close(signal?: NodeJS.Signals): Promise<void> {
    return this.#roster.close(signal);
  }

  #route(request: IncomingRequest): Promise<JsonObject> {
    const { method } = request;
    const { roster, lists, targeted } = this.#means;
    // A client that asks for things is ready, whether or not it said so.
    if (roster.traffic.isHolding) void roster.traffic.release();
    if (request.origin?.terms && this.relay.link.transport === 'http') {
      for (const upstream of this.upstreams) upstream.rejoinIfLost();
    }

    const own = this.#ownTools?.answer(request, this.#means);
    if (own) return own;
    if (isTargeted(method)) return targeted.forward(request);
    const kind = LIST_KINDS.find((list) => list.method === method);
    if (kind) return lists.list(request, kind);
    if (TASK_METHODS.has(method)) return targeted.forwardTask(request);
    if (method === 'tasks/list') return listTasks(request, roster);
    if (method === 'logging/setLevel') return setLogLevel(request, roster);
    if (method === 'initialize') return this.#invalid(request, 'The session is already open.');

    const [only, ...others] = this.upstreams.filter(({ config }) => config.enabled);
    if (only && others.length === 0) return this.relay.requestServer(only, request);
    const message = `Method not found: with several servers, ${method.slice(0, 200)} has no route.`;
    return this.relay.reject(request, new GatewayError('method_not_found', message));
  }

  async #beforeOpening(request: IncomingRequest): Promise<JsonObject> {
    if (request.method !== 'initialize') return this.#invalid(request, 'Send initialize first.');
    try {
      this.#hello = await this.#roster.open(request, this.#ownTools !== undefined);
      return this.#hello;
    } catch (error) {
      this.#failure.resolve(error);
      throw error;
    }
  }

  #recipients(method: string, params: JsonObject): readonly Server[] {
    // Each server had its own at the end of its handshake.
    if (!this.#hello || method === 'notifications/initialized') return [];
    if (method !== TASK_STATUS)
      return this.upstreams.filter(({ status }) => status.state === 'running');
    const owner = this.#roster.traffic.clientTasks.ownerOf(params.taskId);
    return owner ? [owner] : [];
  }

  #invalid(request: IncomingRequest, message: string): Promise<JsonObject> {
    return this.relay.reject(request, new GatewayError('invalid_request', message));
  }
}

import { Cancellation } from '../protocol/cancellation.js';
import type { IncomingRequest, RequestOptions } from '../protocol/endpoint.js';
import { InFlight } from '../protocol/in-flight.js';
import type { JsonObject } from '../protocol/json.js';
import { type Caller, type Origin, originOf } from '../protocol/origin.js';
import type { Logger } from '../telemetry/logger.js';
import type { Pool } from '../upstreams/pool.js';
import { Upstream } from '../upstreams/upstream.js';
import { Catalogue, type Member } from './catalogue.js';
import type { Offer } from './merging-router.js';
import type { Naming } from './naming.js';
import { openSession } from './opening.js';
import type { Relay } from './relay.js';
import { ResourceDirectory } from './resource-directory.js';
import { ServerTraffic } from './server-traffic.js';
import { Subscriptions } from './subscriptions.js';

/** A configured server, with the names that all sessions know its tools by. */
export interface Offering {
  readonly pool: Pool;
  readonly naming: Naming;
}

/** The servers of one session, which a reload may add to, replace or remove. */
export class Roster {
  members: readonly Member[] = [];
  upstreams: readonly Upstream[] = [];
  catalogue: Catalogue;
  patienceMs: number;
  readonly traffic: ServerTraffic;
  readonly resources: ResourceDirectory;
  readonly subscriptions: Subscriptions;
  #greeting: { params: JsonObject; caller: Caller } | undefined;
  #newcomers: Upstream[] = [];
  #joining: Promise<void> | undefined;
  #requests = new InFlight();
  #earlierRequests: Promise<unknown> | undefined;

  constructor(
    readonly relay: Relay,
    offer: Offer,
    readonly logger: Logger,
  ) {
    this.patienceMs = offer.patienceMs;
    this.resources = new ResourceDirectory(this);
    this.subscriptions = new Subscriptions(this.resources, relay.kept);
    this.traffic = new ServerTraffic(relay, this.subscriptions, () => {
      for (const conflict of this.catalogue.conflicts()) logger.error(conflict);
    });
    this.catalogue = this.#enlist(offer);
  }

  open(request: IncomingRequest, hasOwnTools: boolean): Promise<JsonObject> {
    return openSession(request, this, hasOwnTools, (params, caller) => {
      this.#greeting = { params, caller };
      this.#newcomers = [];
    });
  }

  /** Notes a request, which may still need the servers that a reload takes away meanwhile. */
  track(answer: Promise<JsonObject>): Promise<JsonObject> {
    return this.#requests.track(answer);
  }

  /** Resolves when the servers that are gone have no call of this session left. */
  async refit(offer: Offer): Promise<void> {
    const before = this.upstreams;
    this.patienceMs = offer.patienceMs;
    this.catalogue = this.#enlist(offer);
    this.#newcomers = this.upstreams.filter(
      ({ config, hasJoined }) => config.enabled && !hasJoined,
    );
    this.resources.forgetAllBut(this.upstreams);
    const gone = before.filter((upstream) => !this.upstreams.includes(upstream));
    const drained = Promise.all([this.#earlierRequests, this.#requests.idle()]).then(() => {});
    this.#earlierRequests = drained;
    this.#requests = new InFlight();
    if (gone.length === 0) return;
    await drained;
    await Promise.all(gone.map((upstream) => upstream.leave()));
  }

  /**
   * Gives servers that came after the handshake their own. Undefined if there is nothing to wait for.
   * @param origin without one, the client's last credentials may have expired, so a refusal is not final
   */
  greetNewcomers(origin: Origin | undefined): Promise<void> | undefined {
    if (this.#joining) return this.#joining.then(() => this.greetNewcomers(origin));
    if (this.#newcomers.length === 0 || !this.#greeting) return undefined;
    const { params, caller: atTheDoor } = this.#greeting;
    const request = {
      method: 'initialize',
      params,
      cancellation: new Cancellation(),
      origin: origin ?? originOf(this.relay.link),
    };
    const greetings = this.#newcomers.splice(0).map(async (upstream) => {
      const send = (screened: JsonObject, { caller = atTheDoor }: RequestOptions) => {
        upstream.greet(screened, caller.method === 'none' ? atTheDoor : caller);
        if (!upstream.config.lazy) upstream.start().catch(() => {});
        return {};
      };
      await this.relay.requestServer(upstream, request, { send }).catch(() => {
        if (!origin && this.upstreams.includes(upstream)) this.#newcomers.push(upstream);
      });
    });
    this.#joining = Promise.all(greetings).then(() => {
      this.#joining = undefined;
    });
    return origin && this.#joining.then(() => this.greetNewcomers(origin));
  }

  async close(signal?: NodeJS.Signals): Promise<void> {
    this.traffic.close();
    await Promise.all(this.upstreams.map((upstream) => upstream.leave(signal)));
  }

  #enlist({ offerings, collisions, patienceMs }: Offer): Catalogue {
    const known = new Map(this.upstreams.map((upstream) => [upstream.info, upstream]));
    this.members = offerings.map(({ pool, naming }) => ({
      upstream: known.get(pool.info) ?? new Upstream(pool, this.relay.link, this.traffic),
      naming,
    }));
    this.upstreams = this.members.map(({ upstream }) => upstream);
    return new Catalogue(this.members, collisions, patienceMs);
  }
}

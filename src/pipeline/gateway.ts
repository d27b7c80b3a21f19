import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { Config } from '../config/model.js';
import { settlesWithin } from '../protocol/duration.js';
import { MemoryBudget } from '../protocol/memory-budget.js';
import type { ClientLink } from '../protocol/origin.js';
import { MergingRouter, type Offer, type OwnTools } from '../router/merging-router.js';
import { Naming } from '../router/naming.js';
import { PassThroughRouter } from '../router/pass-through-router.js';
import type { Router } from '../router/router.js';
import type { Signer } from '../store/signer.js';
import type { ConnectionTools } from '../upstreams/connections/connection.js';
import { Fleet, type ScreenProbe } from '../upstreams/fleet.js';
import { TOOLS } from '../upstreams/list-kinds.js';
import type { Pool } from '../upstreams/pool.js';
import type { ServerInfo } from '../upstreams/server.js';
import type { WrappedServer } from '../upstreams/wrapped-server.js';
import type { SessionInfo } from './contract.js';
import type { Pipeline } from './pipeline.js';
import type { PipelineServices } from './plugin-host.js';
import { Session } from './session.js';

/** All that one config puts in force. */
export interface Edition {
  readonly config: Config;
  readonly pipeline: Pipeline;
  readonly ownTools?: OwnTools;
}

/** A loaded config, ready for clients. A reload swaps it under their sessions. */
export class Gateway {
  readonly fleet: Fleet;
  readonly signer: Signer;
  readonly memory = new MemoryBudget();
  /** Has `swapped` once another edition, or another state of a server, is in force. */
  readonly events = new EventEmitter<{ swapped: [] }>();
  /** Each throws if the running listeners cannot serve an edition. */
  readonly conditions: ((edition: Edition) => void)[] = [];
  /** Run last, in the order of their adding. */
  readonly cleanUps: (() => unknown)[] = [];
  readonly #routers = new Set<Router>();
  /** Servers that an administrator has stopped. */
  readonly #halted = new Set<string>();
  /** A server that was removed finishes its calls under the plugins that were meant for it. */
  readonly #lastPipelines = new WeakMap<ServerInfo, Pipeline>();
  readonly #retiring = new Set<Pipeline>();
  readonly #ownSession: SessionInfo = Object.freeze({ id: randomUUID(), transport: 'cli' });
  /** It takes no new work, and says so to a load balancer. */
  isDraining = false;
  #edition: Edition;
  #offer: Offer;

  /** @throws ConfigError when a server's TLS files cannot be used */
  constructor(
    edition: Edition,
    readonly services: PipelineServices,
    readonly tools: ConnectionTools,
  ) {
    this.signer = services.signer;
    this.fleet = new Fleet(tools, services.signer, this.#screenProbe);
    this.fleet.adopt(this.fleet.plan(edition.config));
    this.#edition = edition;
    this.#offer = this.#offerOf(edition);
    services.events.on('lists', () => this.fleet.announceLists());
  }

  get config(): Config {
    return this.#edition.config;
  }

  get pipeline(): Pipeline {
    return this.#edition.pipeline;
  }

  get offer(): Offer {
    return this.#offer;
  }

  get sessions(): number {
    return this.#routers.size;
  }

  /** A session with the configured servers, or with `only` some of them. */
  serve(link: ClientLink, only?: readonly string[]): Session<MergingRouter> {
    const offerings = this.#offer.offerings.filter(
      ({ pool }) => only?.includes(pool.info.name) ?? true,
    );
    return this.#open(
      link,
      (relay) => new MergingRouter(relay, { ...this.#offer, offerings }, this.tools.logger),
    );
  }

  /** A session with one server, unchanged. */
  wrap(link: ClientLink, server: WrappedServer): Session {
    const session = this.#open(
      link,
      (relay) =>
        new PassThroughRouter(server, relay, () => this.pipeline.wishesFor(server.info.name)),
    );
    this.services.events.on('lists', () => session.router.announceLists());
    return session;
  }

  /** The servers and own names that an exposed tool name could stand for, judged without their lists. */
  spell(exposed: string): { server: string; tool: string }[] {
    return this.#offer.offerings.flatMap(({ pool, naming }) => {
      const tool = naming.spell(TOOLS, exposed);
      return tool === undefined ? [] : { server: pool.info.name, tool };
    });
  }

  /** Puts an edition in force, whole. If it throws, nothing has changed. */
  swap(edition: Edition): void {
    for (const condition of this.conditions) condition(edition);
    this.#install(edition);
  }

  /** A stopped server stays so through reloads, until it is started or Gatekit restarts. */
  control(name: string, order: 'start' | 'stop' | 'restart'): void {
    if (order === 'stop') this.#halted.add(name);
    else this.#halted.delete(name);
    const pool = this.fleet.pools.find(({ info }) => info.name === name);
    const renews =
      order === 'restart' ||
      (order === 'start' && pool?.instances.some(({ balancer }) => balancer.over));
    this.#install(this.#edition, renews ? name : undefined, this.config.shutdownWaitMs);
    if (order !== 'stop') this.fleet.pools.find(({ info }) => info.name === name)?.warmUp(true);
  }

  isHalted(name: string): boolean {
    return this.#halted.has(name);
  }

  async close(signal?: NodeJS.Signals): Promise<void> {
    await this.fleet.close(signal);
    await Promise.all([...this.#retiring].map((pipeline) => pipeline.close()));
    await this.pipeline.close();
    for (const cleanUp of this.cleanUps.splice(0)) await cleanUp();
  }

  #install(edition: Edition, renewed?: string, patienceMs = Number.POSITIVE_INFINITY): void {
    const { config, pipeline } = edition;
    const upstreams = config.upstreams.map((one) =>
      this.#halted.has(one.name) ? { ...one, enabled: false } : one,
    );
    const retired = this.fleet.adopt(this.fleet.plan({ ...config, upstreams }, renewed));
    const previous = this.pipeline.retain();
    if (previous !== pipeline) void previous.release();
    for (const { info } of retired) this.#lastPipelines.set(info, previous);
    this.#edition = edition;
    this.#offer = this.#offerOf(edition);
    this.services.pipeline = pipeline;
    const drained = Promise.all([...this.#routers].map((router) => router.refit(this.#offer)));
    this.fleet.warmUp();
    this.events.emit('swapped');
    this.#retire(previous, retired, drained, patienceMs).catch((err) =>
      this.tools.logger.error({ err }, 'Failed to retire a config.'),
    );
  }

  async #retire(
    pipeline: Pipeline,
    pools: readonly Pool[],
    drained: Promise<unknown>,
    patienceMs: number,
  ): Promise<void> {
    this.#retiring.add(pipeline);
    await settlesWithin(drained, patienceMs);
    await this.fleet.close(undefined, pools);
    if (await pipeline.release()) this.#retiring.delete(pipeline);
  }

  #offerOf({ config, pipeline, ownTools }: Edition): Offer {
    const offerings = this.fleet.pools.map((pool) => ({
      pool,
      naming: new Naming(
        config.naming,
        pool.config,
        pipeline.wishesFor(pool.info.name).toolNames,
        this.tools.logger,
      ),
    }));
    return {
      offerings,
      ownTools,
      collisions: config.naming.collisions,
      patienceMs: config.startupWaitMs,
    };
  }

  #open<R extends Router>(
    link: ClientLink,
    createRouter: ConstructorParameters<typeof Session<R>>[3],
  ): Session<R> {
    const session: Session<R> = new Session(
      link,
      this.memory,
      this.#pipelineFor,
      createRouter,
      () => this.#routers.delete(session.router),
    );
    this.#routers.add(session.router);
    return session;
  }

  readonly #pipelineFor = (server: ServerInfo | undefined): Pipeline =>
    (server && this.#lastPipelines.get(server)) ?? this.pipeline;

  readonly #screenProbe: ScreenProbe = (server, params, definition, deliver) => {
    const target = { kind: 'tool' as const, name: String(params.name), definition };
    const call = { direction: 'to-server', kind: 'request', method: 'tools/call' } as const;
    return this.#pipelineFor(server).run(
      { ...call, params, server, target, internal: true, deliver },
      this.#ownSession,
      {},
    );
  };
}

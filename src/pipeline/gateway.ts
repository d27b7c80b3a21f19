import { randomUUID } from 'node:crypto';
import type { Config } from '../config/model.js';
import type { ClientLink } from '../protocol/origin.js';
import { MergingRouter, type Offering } from '../router/merging-router.js';
import { Naming } from '../router/naming.js';
import { PassThroughRouter } from '../router/pass-through-router.js';
import type { Signer } from '../store/signer.js';
import type { MetricsRegistry } from '../telemetry/metrics.js';
import type { ConnectionTools } from '../upstreams/connections/connection.js';
import { Fleet, type ScreenProbe } from '../upstreams/fleet.js';
import { TOOLS } from '../upstreams/list-kinds.js';
import type { WrappedServer } from '../upstreams/wrapped-server.js';
import type { SessionInfo } from './contract.js';
import type { Pipeline } from './pipeline.js';
import { Session } from './session.js';

/** A loaded config, ready for clients. */
export class Gateway {
  readonly fleet: Fleet;
  readonly #offerings: readonly Offering[];
  readonly #ownSession: SessionInfo = Object.freeze({ id: randomUUID(), transport: 'cli' });

  constructor(
    readonly config: Config,
    readonly pipeline: Pipeline,
    readonly tools: ConnectionTools,
    readonly signer: Signer,
    private readonly metrics: MetricsRegistry,
  ) {
    this.fleet = new Fleet(config, tools, signer, this.#screenProbe);
    this.#offerings = this.fleet.pools.map((pool) => ({
      pool,
      naming: new Naming(
        config.naming,
        pool.config,
        pipeline.wishesFor(pool.info.name).toolNames,
        tools.logger,
      ),
    }));
    pipeline.events.on('lists', () => this.fleet.announceLists());
  }

  /** A session with the configured servers. */
  serve(link: ClientLink): Session<MergingRouter> {
    const { config, pipeline, tools } = this;
    return new Session(
      link,
      pipeline,
      (relay) => new MergingRouter(config, relay, this.#offerings, tools.logger),
    );
  }

  /** A session with one server, unchanged. */
  wrap(link: ClientLink, server: WrappedServer): Session {
    const { pipeline } = this;
    const wishes = pipeline.wishesFor(server.info.name);
    const session = new Session(
      link,
      pipeline,
      (relay) => new PassThroughRouter(server, relay, wishes),
    );
    pipeline.events.on('lists', () => session.router.announceLists());
    return session;
  }

  /** The servers and own names that an exposed tool name could stand for, judged without their lists. */
  spell(exposed: string): { server: string; tool: string }[] {
    return this.#offerings.flatMap(({ pool, naming }) => {
      const tool = naming.spell(TOOLS, exposed);
      return tool === undefined ? [] : { server: pool.info.name, tool };
    });
  }

  async close(signal?: NodeJS.Signals): Promise<void> {
    await this.fleet.close(signal);
    await this.pipeline.close();
    this.tools.logger.debug({ counters: this.metrics.totals() }, 'Gatekit has stopped.');
  }

  readonly #screenProbe: ScreenProbe = (server, params, definition, deliver) => {
    const target = { kind: 'tool' as const, name: String(params.name), definition };
    const call = { direction: 'to-server', kind: 'request', method: 'tools/call' } as const;
    return this.pipeline.run(
      { ...call, params, server, target, internal: true, deliver },
      this.#ownSession,
      {},
    );
  };
}

import type { Config } from '../config/model.js';
import { MergingRouter } from '../router/merging-router.js';
import { PassThroughRouter } from '../router/pass-through-router.js';
import type { MetricsRegistry } from '../telemetry/metrics.js';
import type { ConnectionTools } from '../upstreams/stdio-connection.js';
import type { WrappedServer } from '../upstreams/wrapped-server.js';
import type { Pipeline } from './pipeline.js';
import { type ClientLink, Session } from './session.js';

/** A loaded config, ready for clients. */
export class Gateway {
  constructor(
    readonly config: Config,
    readonly pipeline: Pipeline,
    readonly tools: ConnectionTools,
    private readonly metrics: MetricsRegistry,
  ) {}

  /** A session with the configured servers. */
  serve(link: ClientLink): Session<MergingRouter> {
    const { config, pipeline, tools } = this;
    return new Session(link, pipeline, (relay) => new MergingRouter(config, relay, tools));
  }

  /** A session with one server, unchanged. */
  wrap(link: ClientLink, server: WrappedServer): Session {
    return new Session(link, this.pipeline, (relay) => new PassThroughRouter(server, relay));
  }

  async close(): Promise<void> {
    await this.pipeline.close();
    this.tools.logger.debug({ counters: this.metrics.totals() }, 'Gatekit has stopped.');
  }
}

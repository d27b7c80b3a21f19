import { isDeepStrictEqual } from 'node:util';
import type { Config, Remote, UpstreamConfig } from '../config/model.js';
import { readPemFiles } from '../config/pem.js';
import type { JsonObject } from '../protocol/json.js';
import { isConfidential } from '../protocol/network.js';
import type { Signer } from '../store/signer.js';
import type { ConnectionTools } from './connections/connection.js';
import { canLimitResources } from './connections/resource-guard.js';
import { Dialer } from './dialer.js';
import type { InstanceParts } from './instance.js';
import { Pool } from './pool.js';
import type { RemoteAccess } from './remote-access.js';
import type { ServerInfo } from './server.js';

export type ScreenProbe = (
  server: ServerInfo,
  ...rest: Parameters<InstanceParts['screenProbe']>
) => Promise<JsonObject>;

/** Every configured server, for all of the gateway's sessions. */
export class Fleet {
  pools: readonly Pool[] = [];
  /** Those in force, and those that still finish calls after a reload. */
  readonly #open = new Set<Pool>();
  readonly #remotes = new WeakMap<UpstreamConfig, Promise<RemoteAccess>>();

  constructor(
    private readonly tools: ConnectionTools,
    private readonly signer: Signer,
    private readonly screenProbe: ScreenProbe,
  ) {}

  /**
   * The pools for a config, of which the unchanged ones are those in force. It starts nothing.
   * @param renewed gets a new pool in any case
   * @throws ConfigError when a server's TLS files cannot be used
   */
  plan(config: Config, renewed?: string): Pool[] {
    return config.upstreams.map(
      (upstream, at) =>
        this.pools.find(
          (pool) => pool.config.name !== renewed && isDeepStrictEqual(pool.config, upstream),
        ) ?? this.#create(upstream, at, config),
    );
  }

  /** Puts pools in force, and returns those that no longer are. */
  adopt(pools: readonly Pool[]): Pool[] {
    const retired = this.pools.filter((pool) => !pools.includes(pool));
    this.pools = pools;
    for (const pool of pools) this.#open.add(pool);
    this.tools.output.keepOnly(pools.map(({ info }) => info.name));
    return retired;
  }

  warmUp(): void {
    for (const pool of this.pools) pool.warmUp();
  }

  announceLists(): void {
    for (const pool of this.pools) pool.announceLists();
  }

  async close(signal?: NodeJS.Signals, pools: readonly Pool[] = [...this.#open]): Promise<void> {
    await Promise.all(
      pools.map(async (pool) => {
        await pool.close(signal);
        if (this.#open.delete(pool)) await (await this.#remotes.get(pool.config))?.close();
      }),
    );
  }

  #create(written: UpstreamConfig, at: number, config: Config): Pool {
    const { tools } = this;
    // A copy, as a restart makes a second pool from the same entry.
    const upstream = { ...written };
    const { source, enabled, name } = upstream;
    if (source.kind === 'command' && source.limits && !canLimitResources())
      tools.logger.warn(
        { server: name },
        `Its limits are not enforced, as ${process.platform} has no /proc to watch it by.`,
      );
    const remote =
      source.kind === 'url' && enabled ? this.#remote(upstream, source, at, config) : undefined;
    const parts: InstanceParts = {
      config: upstream,
      tools,
      dialer: new Dialer(upstream, tools, remote),
      screenProbe: (...rest) => this.screenProbe(pool.info, ...rest),
    };
    const pool: Pool = new Pool(parts, tools.manyClients ? this.signer : undefined);
    return pool;
  }

  #remote(
    upstream: UpstreamConfig,
    remote: Remote,
    at: number,
    { source, stateDir }: Config,
  ): () => Promise<RemoteAccess> {
    const { name } = upstream;
    const pems = readPemFiles(source, ['upstreams', at, 'tls'], remote.tls);
    const warn = (message: string) => this.tools.logger.warn({ server: name }, message);
    if (!remote.tls.verify) {
      warn(
        'TLS VERIFICATION IS OFF (insecure_skip_verify): anyone on the network can pose as this server.',
      );
    }
    if (Object.keys(remote.headers).length > 0 && !remote.urls.every(isConfidential)) {
      warn('Its headers cross the network unencrypted. Use https.');
    }
    return () => {
      const access =
        this.#remotes.get(upstream) ??
        import('./remote-access.js').then(
          ({ RemoteAccess }) => new RemoteAccess(name, remote, pems, stateDir, this.tools),
        );
      this.#remotes.set(upstream, access);
      return access;
    };
  }
}

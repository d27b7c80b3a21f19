import type { Config, Remote, UpstreamConfig } from '../config/model.js';
import { readPemFiles } from '../config/pem.js';
import type { JsonObject } from '../protocol/json.js';
import { isConfidential } from '../protocol/network.js';
import type { Signer } from '../store/signer.js';
import type { ConnectionTools } from './connections/connection.js';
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
  readonly pools: readonly Pool[];
  readonly #remotes: Promise<RemoteAccess>[] = [];

  /** @throws ConfigError when a server's TLS files cannot be used */
  constructor(
    private readonly config: Config,
    private readonly tools: ConnectionTools,
    signer: Signer,
    screenProbe: ScreenProbe,
  ) {
    this.pools = config.upstreams.map((upstream, at) => {
      const { source, enabled } = upstream;
      const remote =
        source.kind === 'url' && enabled ? this.#remote(upstream, source, at) : undefined;
      const parts: InstanceParts = {
        config: upstream,
        tools,
        dialer: new Dialer(upstream, tools, remote),
        screenProbe: (...rest) => screenProbe(pool.info, ...rest),
      };
      const pool: Pool = new Pool(parts, tools.manyClients ? signer : undefined);
      return pool;
    });
  }

  warmUp(): void {
    for (const pool of this.pools) pool.warmUp();
  }

  announceLists(): void {
    for (const pool of this.pools) pool.announceLists();
  }

  async close(signal?: NodeJS.Signals): Promise<void> {
    await Promise.all(this.pools.map((pool) => pool.close(signal)));
    await Promise.all(this.#remotes.map(async (remote) => (await remote).close()));
  }

  #remote({ name }: UpstreamConfig, remote: Remote, at: number): () => Promise<RemoteAccess> {
    const { source, stateDir } = this.config;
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
    let access: Promise<RemoteAccess> | undefined;
    return () => {
      if (!access) {
        access = import('./remote-access.js').then(
          ({ RemoteAccess }) => new RemoteAccess(name, remote, pems, stateDir, this.tools),
        );
        this.#remotes.push(access);
      }
      return access;
    };
  }
}

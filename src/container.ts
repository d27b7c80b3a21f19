// The composition root: the only place that resolves from the container.
import 'reflect-metadata';
import { join } from 'node:path';
import { container, type DependencyContainer, instancePerContainerCachingFactory } from 'tsyringe';
import type { Config, LogLevel } from './config/model.js';
import { Gateway } from './pipeline/gateway.js';
import { PluginLoader } from './pipeline/plugin-loader.js';
import { embeddedStores } from './store/embedded-store.js';
import { FolderStore } from './store/folder-store.js';
import type { SharedStores } from './store/shared-store.js';
import { Signer } from './store/signer.js';
import type { Stores } from './store/store.js';
import { createLogger, type Logger } from './telemetry/logger.js';
import { createMask, type Mask } from './telemetry/mask.js';
import { MetricsRegistry } from './telemetry/metrics.js';
import type { ConnectionTools } from './upstreams/connections/connection.js';
import type { ServerInfo } from './upstreams/server.js';

export interface Setting {
  readonly config: Config;
  readonly servers: readonly ServerInfo[];
  readonly logLevel: LogLevel;
  readonly readableLog: boolean;
}

interface Services {
  mask: Mask;
  logger: Logger;
  stores: Stores;
  sharedStores: SharedStores;
  signer: Signer;
  metrics: MetricsRegistry;
  tools: ConnectionTools;
  plugins: PluginLoader;
  gateway: Promise<Gateway>;
}

type Resolve = <Name extends keyof Services>(name: Name) => Services[Name];
type Factories = { [Name in keyof Services]: (get: Resolve) => Services[Name] };

function factories({ config, servers, logLevel, readableLog }: Setting): Factories {
  return {
    mask: () => createMask(config.secrets),
    logger: (get) => createLogger({ level: logLevel, readable: readableLog, mask: get('mask') }),
    stores: embeddedStores,
    sharedStores: () => (name) =>
      new FolderStore(join(config.stateDir, 'store', encodeURIComponent(name))),
    signer: (get) => new Signer(config.stateDir, get('logger')),
    metrics: () => new MetricsRegistry(),
    tools: (get) => ({
      limits: config.limits,
      logger: get('logger'),
      mask: get('mask'),
      manyClients: config.http !== undefined,
    }),
    plugins: (get) =>
      new PluginLoader(
        config,
        servers,
        get('logger'),
        get('stores'),
        get('sharedStores'),
        get('metrics'),
      ),
    gateway: async (get) =>
      new Gateway(config, await get('plugins').load(), get('tools'), get('signer'), get('metrics')),
  };
}

/** @throws ConfigError when a plugin cannot be set up */
export function createGateway(setting: Setting): Promise<Gateway> {
  const get = compose(setting);
  // A promise that a plugin or an embedded server forgot must not end every caller's session.
  process.on('unhandledRejection', (err) =>
    get('logger').error({ err }, 'A failure went unhandled.'),
  );
  return get('gateway');
}

/** For commands that need a plugin's options, and no running gateway. */
export function createPluginLoader(setting: Setting): PluginLoader {
  return compose(setting)('plugins');
}

function compose(setting: Setting): Resolve {
  const scope: DependencyContainer = container.createChildContainer();
  const get: Resolve = (name) => scope.resolve(name);
  for (const [name, create] of Object.entries(factories(setting))) {
    scope.register(name, { useFactory: instancePerContainerCachingFactory(() => create(get)) });
  }
  return get;
}

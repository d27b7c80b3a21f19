// The composition root: the only place that resolves from the container.
import 'reflect-metadata';
import { EventEmitter } from 'node:events';
import { container, type DependencyContainer, instancePerContainerCachingFactory } from 'tsyringe';
import { Approvals } from './approvals/approvals.js';
import { formatProblem } from './config/config-error.js';
import type { Config } from './config/model.js';
import { type Edition, Gateway } from './pipeline/gateway.js';
import type { PipelineServices } from './pipeline/plugin-host.js';
import { PluginLoader } from './pipeline/plugin-loader.js';
import { Reloader } from './pipeline/reloader.js';
import { messageOf } from './protocol/errors.js';
import { type Backend, openBackend } from './store/backend.js';
import { Signer } from './store/signer.js';
import type { LogLevel } from './telemetry/levels.js';
import { createLogFile, createLogger, type Logger } from './telemetry/logger.js';
import { SecretMask } from './telemetry/mask.js';
import { MetricsRegistry } from './telemetry/metrics.js';
import type { ConnectionTools } from './upstreams/connections/connection.js';
import { RecentOutput } from './upstreams/recent-output.js';
import type { ServerInfo } from './upstreams/server.js';

export interface Setting {
  readonly config: Config;
  readonly servers: readonly ServerInfo[];
  readonly logLevel: LogLevel;
  readonly readableLog: boolean;
  /** For a gateway that keeps running: the same, from the files as they are now. @throws ConfigError */
  reread?(): Promise<Pick<Setting, 'config' | 'servers' | 'logLevel'>>;
}

/** A gateway with what only a running one has. */
export interface Running {
  readonly gateway: Gateway;
  readonly reloader: Reloader | undefined;
  readonly metrics: MetricsRegistry;
}

interface Services {
  mask: SecretMask;
  logger: Logger;
  backend: Backend;
  metrics: MetricsRegistry;
  tools: ConnectionTools;
  pipelineServices: PipelineServices;
}

type Resolve = <Name extends keyof Services>(name: Name) => Services[Name];
type Factories = { [Name in keyof Services]: (get: Resolve) => Services[Name] };

function factories({ config, logLevel, readableLog, reread }: Setting): Factories {
  return {
    mask: () => new SecretMask(config.secrets),
    logger: (get) =>
      createLogger({
        level: logLevel,
        readable: readableLog,
        mask: get('mask').apply,
        file: reread && config.logFile,
      }),
    backend: (get) => openBackend(config, get('logger')),
    metrics: () => new MetricsRegistry(),
    tools: (get) => ({
      limits: config.limits,
      logger: get('logger'),
      mask: get('mask').apply,
      output: new RecentOutput(),
      manyClients: config.http !== undefined,
    }),
    pipelineServices: (get) => ({
      logger: get('logger'),
      backend: get('backend'),
      metrics: get('metrics'),
      signer: new Signer(config.stateDir, get('logger')),
      approvals: new Approvals(get('backend').sharedStores, config.inputWaitMs, get('logger')),
      events: new EventEmitter(),
      taps: [],
    }),
  };
}

/** @throws ConfigError when a plugin cannot be set up */
export async function createGateway(setting: Setting): Promise<Running> {
  if (setting.reread) checkLogFile(setting.config);
  const get = compose(setting);
  const [logger, backend, services] = [get('logger'), get('backend'), get('pipelineServices')];
  // A promise that a plugin or an embedded server forgot must not end every caller's session.
  process.on('unhandledRejection', (err) => logger.error({ err }, 'A failure went unhandled.'));
  if (backend.isClustered) await services.signer.shareThrough(backend.stores('_signer'));

  let reloader: Reloader | undefined;
  async function prepare(
    { config, servers }: Pick<Setting, 'config' | 'servers'>,
    stamps?: Map<string, string>,
  ): Promise<Edition> {
    for (const warning of config.warnings) logger.warn(formatProblem(warning));
    const ownTools =
      config.management &&
      (await import('./management/tools.js')).managementTools(config, () => reloader);
    return {
      config,
      ownTools,
      pipeline: await new PluginLoader({ config, servers, services }).load({ stamps }),
    };
  }

  const gateway = new Gateway(await prepare(setting), services, get('tools'));
  const { reread } = setting;
  if (reread) {
    let next: Awaited<ReturnType<typeof reread>> = setting;
    reloader = new Reloader(gateway, {
      async read() {
        next = await reread();
        get('mask').add(next.config.secrets);
        return next.config;
      },
      prepare: (_, stamps) => prepare(next, stamps),
    });
    gateway.events.on('swapped', () => {
      if (gateway.config === next.config) logger.level = next.logLevel;
    });
    await startTracing(gateway);
  }
  gateway.cleanUps.push(
    () => services.signer.close(),
    () => backend.close(),
  );
  return { gateway, reloader, metrics: get('metrics') };
}

/** @throws ConfigError */
export function checkLogFile({ logFile, source }: Config): void {
  try {
    if (logFile) createLogFile(logFile);
  } catch (error) {
    const cause = `The log cannot be written: ${messageOf(error)}.`;
    throw source.error(['log', 'file'], cause, 'Choose a file that this user can write.');
  }
}

/** Unless it is switched off, and then it is not loaded either. */
async function startTracing(gateway: Gateway): Promise<void> {
  const { otlp } = gateway.config.telemetry;
  if (!otlp) return;
  const tracing = new (await import('./exporters/tracing.js')).Tracing(otlp, gateway.tools.logger);
  gateway.services.taps.push(tracing);
  gateway.cleanUps.push(() => tracing.close());
}

/** For commands that need a plugin's options, and no running gateway. */
export function createPluginLoader(setting: Setting): PluginLoader {
  return new PluginLoader({ ...setting, services: compose(setting)('pipelineServices') });
}

function compose(setting: Setting): Resolve {
  const scope: DependencyContainer = container.createChildContainer();
  const get: Resolve = (name) => scope.resolve(name);
  for (const [name, create] of Object.entries(factories(setting))) {
    scope.register(name, { useFactory: instancePerContainerCachingFactory(() => create(get)) });
  }
  return get;
}

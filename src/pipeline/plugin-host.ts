import type { EventEmitter } from 'node:events';
import { relative, resolve } from 'node:path';
import type { Approvals } from '../approvals/approvals.js';
import { formatProblem } from '../config/config-error.js';
import { looseAccess } from '../config/loose-access.js';
import type { Config, PluginEntry } from '../config/model.js';
import type { Backend } from '../store/backend.js';
import { stampOf } from '../store/changing-file.js';
import type { Signer } from '../store/signer.js';
import type { Logger } from '../telemetry/logger.js';
import type { Metrics } from '../telemetry/metrics.js';
import type { ServerInfo } from '../upstreams/server.js';
import type { Host } from './contract.js';
import type { Basis } from './loaded-plugin.js';
import { covers } from './loaded-plugin.js';
import type { Pipeline } from './pipeline.js';
import type { Tap } from './tap.js';

/** What all of a gateway's pipelines share, one after another. */
export interface PipelineServices {
  readonly logger: Logger;
  readonly backend: Backend;
  readonly metrics: Metrics;
  readonly signer: Signer;
  readonly approvals: Approvals;
  /** Has `lists` when a plugin says that what it lets into lists has changed. */
  readonly events: EventEmitter<{ lists: [] }>;
  readonly taps: Tap[];
  /** The one in force. A plugin may outlast the pipeline that set it up. */
  pipeline?: Pipeline;
}

export interface HostSetting {
  readonly config: Config;
  readonly servers: readonly ServerInfo[];
  readonly services: PipelineServices;
}

/** @param basis is told what the plugin looks at, so that a reload knows whether to set it up again */
export function createHost(
  { config, servers, services }: HostSetting,
  entry: PluginEntry,
  name: string,
  basis: Basis,
): Host {
  const { source, directory, stateDir } = config;
  const { backend } = services;
  const dependsOn = (path: string) =>
    void basis.stamps.set(resolve(directory, path), stampOf(resolve(directory, path)));
  const logger = services.logger.child({ plugin: name });
  return {
    logger,
    store: backend.stores(`${name}#${basis.namesakes}`),
    pluginStore: backend.stores(name),
    sharedStore: backend.sharedStores(name),
    isClustered: backend.isClustered,
    metrics: services.metrics,
    configDir: directory,
    stateDir,
    get servers() {
      basis.servers = servers;
      return servers;
    },
    get upstreamSecrets() {
      basis.secrets = config.upstreamSecrets;
      return config.upstreamSecrets;
    },
    covers: (server) => covers(entry, server),
    critical: entry.critical,
    shadow: entry.shadow,
    sign: (facts) => services.signer.sign(['plugin', name, ...facts]),
    mask: (text) => services.pipeline?.mask(text) ?? text,
    configuration: () => services.pipeline?.configuration,
    listsChanged: () => services.events.emit('lists'),
    optionError: (path, cause, suggestion) =>
      source.error([...entry.path, 'with', ...path], cause, suggestion),
    dependsOn,
    readFile<T>(path: string, schema: object) {
      dependsOn(path);
      const file = config.readFile<T>(resolve(directory, path), schema);
      for (const warning of looseAccess(resolve(directory, path)))
        logger.warn(formatProblem(warning));
      basis.texts.set(relative(directory, resolve(directory, path)), file.text);
      return file;
    },
  };
}

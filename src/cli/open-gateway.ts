import { ConfigError } from '../config/config-error.js';
import { unknownScopes } from '../config/consistency.js';
import type { Config, LogLevel } from '../config/model.js';
import { createGateway } from '../container.js';
import type { Gateway } from '../pipeline/gateway.js';
import { type ServerInfo, serverInfo } from '../upstreams/server.js';

export interface ConfigOptions {
  readonly config: string;
  readonly logLevel?: LogLevel;
}

export function serversOf({ upstreams }: Config): ServerInfo[] {
  return upstreams.map(({ name, tags, source }) => serverInfo(name, tags, source.kind));
}

/** The gateway of a config's own servers. */
export function openGateway(
  config: Config,
  logLevel: LogLevel,
  readableLog: boolean,
): Promise<Gateway> {
  if (config.upstreams.length === 0) {
    const cure = 'List one under "upstreams", or use this file with "gatekit wrap".';
    throw config.source.error(['upstreams'], 'The config names no server.', cure);
  }
  const servers = serversOf(config);
  const problems = [
    ...unknownScopes(
      config,
      servers.map(({ name }) => name),
    ),
  ];
  if (problems.length > 0) throw new ConfigError(problems);
  return createGateway({ config, servers, logLevel, readableLog });
}

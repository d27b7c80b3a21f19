import { ConfigError } from '../config/config-error.js';
import { unknownScopes } from '../config/consistency.js';
import type { Config } from '../config/model.js';
import { OWN_SERVER } from '../config/operations.js';
import { createGateway } from '../container.js';
import type { Gateway } from '../pipeline/gateway.js';
import type { LogLevel } from '../telemetry/levels.js';
import { type ServerInfo, serverInfo } from '../upstreams/server.js';

export interface ConfigOptions {
  readonly config: string;
  readonly logLevel?: LogLevel;
}

export function serversOf({ upstreams, management }: Config): ServerInfo[] {
  const servers = upstreams.map(({ name, tags, source }) => serverInfo(name, tags, source.kind));
  return management ? [...servers, serverInfo(OWN_SERVER, [], 'module')] : servers;
}

/** @throws ConfigError unless the config has servers, and its plugins' scopes name only those */
export function checkedServersOf(config: Config): ServerInfo[] {
  const servers = serversOf(config);
  if (servers.length === 0) {
    const cure = 'List one under "upstreams", or use this file with "gatekit wrap".';
    throw config.source.error(['upstreams'], 'The config names no server.', cure);
  }
  const problems = [
    ...unknownScopes(
      config,
      servers.map(({ name }) => name),
    ),
  ];
  if (problems.length > 0) throw new ConfigError(problems);
  return servers;
}

/** The gateway of a config's own servers, for one command. */
export async function openGateway(
  config: Config,
  logLevel: LogLevel,
  readableLog: boolean,
): Promise<Gateway> {
  return (await createGateway({ config, servers: checkedServersOf(config), logLevel, readableLog }))
    .gateway;
}

import type { PluginEntry } from '../config/model.js';
import type { Logger } from '../telemetry/logger.js';
import type { ServerInfo } from '../upstreams/server.js';
import type { Plugin } from './contract.js';

/** A pipeline entry that is set up. */
export interface LoadedPlugin {
  readonly name: string;
  readonly entry: PluginEntry;
  readonly immutable: boolean;
  readonly keepsRecords: boolean;
  readonly instance: Plugin;
  readonly logger: Logger;
  readonly basis: Basis;
}

/** What a plugin was set up from. While none of it changes, a reload keeps the plugin as it is. */
export interface Basis {
  /** How many entries of the same plugin stand before it. */
  readonly namesakes: number;
  /** By the path of each file that it depends on. */
  readonly stamps: Map<string, string>;
  /** Those that it read with `readFile`, by name. */
  readonly texts: Map<string, string>;
  servers?: readonly ServerInfo[];
  secrets?: readonly string[];
  /** How many open pipelines have it. */
  users: number;
}

/** A message for no server is outside `servers`, and inside `except`. */
export function covers({ servers, except }: PluginEntry, server: string | undefined): boolean {
  if (servers) return server !== undefined && servers.includes(server);
  return server === undefined || !except?.includes(server);
}

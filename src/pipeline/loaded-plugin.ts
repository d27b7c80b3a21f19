import type { PluginEntry } from '../config/model.js';
import type { Logger } from '../telemetry/logger.js';
import type { Plugin } from './contract.js';

/** A pipeline entry that is set up. */
export interface LoadedPlugin {
  readonly name: string;
  readonly entry: PluginEntry;
  readonly immutable: boolean;
  readonly instance: Plugin;
  readonly logger: Logger;
}

/** A message for no server is outside `servers`, and inside `except`. */
export function covers({ servers, except }: PluginEntry, server: string | undefined): boolean {
  if (servers) return server !== undefined && servers.includes(server);
  return server === undefined || !except?.includes(server);
}

// Commands that belong to a built-in plugin, which its folder declares in commands.js.
import { existsSync, readdirSync } from 'node:fs';
import type { Command } from 'commander';
import type { Host } from '../pipeline/contract.js';
import type { JsonObject } from '../protocol/json.js';
import type { ConfigOptions } from './open-gateway.js';
import type { Output, table } from './output.js';

const BUILT_IN = new URL('../../plugins/', import.meta.url);

export type PluginCommands = (host: CommandHost) => void;

export interface CommandHost {
  /** Adds a top-level command, to hold this plugin's subcommands. */
  group(name: string, summary: string): Command;
  /** Adds a subcommand that takes `--config` and `--json`. */
  command(group: Command, name: string, summary: string): Command;
  /** Runs a command's work, reports its failure, and makes what it returns the exit code. */
  run(options: object, work: (output: Output) => Promise<number>): Promise<void>;
  /** Reads the config that `options` name. */
  project(options: object): Promise<Project>;
  /** An error that ends the command with exit code 2. */
  usageError(message: string): Error;
  table: typeof table;
}

export interface Project {
  readonly configDir: string;
  readonly stateDir: string;
  /** What `setup` would get, for each pipeline entry that uses the built-in plugin. */
  entries<Options = JsonObject>(use: string): Promise<{ options: Options; host: Host }[]>;
}

export async function addPluginCommands(host: CommandHost): Promise<void> {
  const files = readdirSync(BUILT_IN).map((folder) => new URL(`${folder}/commands.js`, BUILT_IN));
  for (const file of files.filter((one) => existsSync(one))) {
    const module: { default: PluginCommands } = await import(file.href);
    module.default(host);
  }
}

export async function openProject(options: ConfigOptions): Promise<Project> {
  const [{ loadConfig }, { createPluginLoader }, { serversOf }] = await Promise.all([
    import('../config/load.js'),
    import('../container.js'),
    import('./open-gateway.js'),
  ]);
  const config = loadConfig(options.config);
  const setting = {
    config,
    servers: serversOf(config),
    logLevel: options.logLevel ?? 'warn',
    readableLog: true,
  };
  const loader = createPluginLoader(setting);
  return {
    configDir: config.directory,
    stateDir: config.stateDir,
    entries: <Options>(use: string) =>
      loader.prepare(use) as Promise<{ options: Options; host: Host }[]>,
  };
}

// Commands that belong to a built-in plugin, which its folder declares in commands.js.

import { existsSync, readdirSync } from 'node:fs';
import type { Command } from 'commander';
import { BUILT_IN } from '../package-files.js';
import type { CheckedFile, Host, Identity, Offered } from '../pipeline/contract.js';
import type { JsonObject } from '../protocol/json.js';
import type { ServerInfo } from '../upstreams/server.js';
import type { Output, table } from './output.js';

export type PluginCommands = (host: CommandHost) => void;

export interface CommandHost {
  /** Adds a top-level command, to hold this plugin's subcommands. */
  group(name: string, summary: string): Command;
  /** Adds a command that takes `--config` and `--json`, to a group or at the top. */
  command(group: Command | undefined, name: string, summary: string): Command;
  /** Runs a command's work, reports its failure, and makes what it returns the exit code. */
  run(options: object, work: (output: Output) => Promise<number>): Promise<void>;
  /** Reads the config that `options` name. With `orWrap`, that of a plain `wrap` stands for a missing one. */
  project(options: object, terms?: { orWrap: boolean }): Promise<Project>;
  /** Reads a YAML or JSON file with no config, and checks it against a JSON Schema. */
  readFile<T>(file: string, schema: object): CheckedFile<T>;
  /** An error that ends the command with exit code 2. */
  usageError(message: string): Error;
  table: typeof table;
}

export interface Project {
  readonly configDir: string;
  readonly stateDir: string;
  readonly servers: readonly ServerInfo[];
  /** What `setup` would get, for each pipeline entry that uses the built-in plugin. */
  entries<Options = JsonObject>(use: string): Promise<ProjectEntry<Options>[]>;
  /** The same for an entry with no options, which the config need not have. */
  defaults<Options = JsonObject>(use: string): Promise<ProjectEntry<Options>>;
  /** Where the config names a server. */
  locate(server: string): { file: string; line: number };
  /** Starts the servers, and lists what they offer. Unless told otherwise, the lists also pass the pipeline. */
  survey(options?: { pipeline: boolean }): Promise<Survey>;
  /** Puts what a command has done on record, as in `keys.revoke`. */
  record(action: string, details: JsonObject): Promise<void>;
  /** Who a stdio client started from this shell would be. */
  caller(): Promise<Identity>;
  /** What an exposed tool name could stand for, judged without starting a server. */
  resolveTool(exposed: string): Promise<{ server: string; tool: string }[]>;
}

export interface ProjectEntry<Options> {
  readonly options: Options;
  readonly host: Host;
  covers(server?: string): boolean;
}

export interface Survey {
  readonly offered: Offered[];
  /** A sentence for each server that could not be listed. */
  readonly problems: string[];
}

export async function addPluginCommands(host: CommandHost): Promise<void> {
  const files = readdirSync(BUILT_IN).map((folder) => new URL(`${folder}/commands.js`, BUILT_IN));
  for (const file of files.filter((one) => existsSync(one))) {
    const module: { default: PluginCommands } = await import(file.href);
    module.default(host);
  }
}

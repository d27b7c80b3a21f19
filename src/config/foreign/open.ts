// Tells what format a config is in. The adapters are loaded only for a file that needs one.
import { existsSync } from 'node:fs';
import { extname, resolve } from 'node:path';
import { isObject } from '../../protocol/json.js';
import type { Problem } from '../config-error.js';
import { readText } from '../read-text.js';
import type { SourceFile } from '../source-file.js';
import { YamlFile } from '../yaml-file.js';
import type { Format } from './formats.js';

export interface ForeignOptions {
  /** For a file that could be in several formats. */
  readonly from?: Format;
  /** Foxxy Bridge's flag. */
  readonly allowCommandSubstitution?: boolean;
}

export interface OpenedConfig {
  /** With the value that a gatekit.yaml would have. */
  readonly source: SourceFile;
  /** What it is, as in "a Foxxy Bridge file". Undefined for a gatekit.yaml. */
  readonly format?: string;
  /** Settings that are not honoured. */
  readonly warnings: readonly Problem[];
  /** Those of them that guard something, so that the config must not run. */
  readonly obstacles: readonly Problem[];
}

const TOML_TABLE = /^\s*\[\[?(composer|mcp_servers|servers\.(proxied|embedded))[.\]]/m;
const FOXXY_KEY = /^(tool|resource|prompt)Namespace$|^retry(Attempts|Delay)$|^healthCheck$/;

/** @throws ConfigError */
export async function openConfig(
  file: string,
  options: ForeignOptions = {},
): Promise<OpenedConfig> {
  const source = await parseFile(file, readText(file));
  const format = await formatOf(source, options.from);
  if (options.allowCommandSubstitution && format !== 'foxxy')
    throw source.error(
      [],
      '--allow-command-substitution is for a Foxxy Bridge file.',
      'Set "command_substitution: true" in a gatekit.yaml.',
    );
  if (!format) return { source, warnings: [], obstacles: [] };
  return (await import('./adapt.js')).adapt(source, format, options);
}

const isToml = (file: string, text: string) =>
  extname(file).toLowerCase() === '.toml' || TOML_TABLE.test(text);

async function parseFile(file: string, text: string): Promise<SourceFile> {
  // An empty file is reported as one, whatever its name.
  if (!isToml(file, text) || text.trim() === '') return new YamlFile(file, text);
  return new (await import('./toml-file.js')).TomlFile(file, text);
}

async function formatOf({ name, value }: SourceFile, from?: Format): Promise<Format | undefined> {
  if (!isObject(value) || 'pipeline' in value) return undefined;
  if (from) return from;
  const has = (...keys: string[]) => keys.some((key) => key in value);
  const { plugins, logging, servers, mcpServers } = value;
  if (has('proxy', 'upstream_servers', 'upstream_server')) return 'gatekit-0.1';
  if (has('upstreams')) return isObject(plugins) || isObject(logging) ? 'gatekit-0.1' : undefined;
  if (
    has('composer') ||
    (isObject(servers) && (isObject(servers.proxied) || isObject(servers.embedded)))
  )
    return 'mcp-compose';
  if (!has('mcpServers', 'mcp_servers', 'mcp', 'projects') && !isObject(servers)) return undefined;
  const keys = Object.values(Object(mcpServers)).flatMap((server) => Object.keys(Object(server)));
  if (has('bridge') || keys.some((key) => FOXXY_KEY.test(key))) return 'foxxy';
  return (await superMcpRegistry()) === resolve(name) ? 'supermcp' : 'mcp-servers';
}

/** SuperMCP looks in the environment, and then in `.env`. */
async function superMcpRegistry(): Promise<string | undefined> {
  let named = process.env.SUPERMCP_REGISTRY;
  try {
    if (!named && existsSync('.env'))
      named = (await import('dotenv')).parse(readText('.env')).SUPERMCP_REGISTRY;
  } catch {
    // It is another program's file, or a folder, such as a Python environment.
  }
  return named ? resolve(named) : undefined;
}

/** For a command with no `--config`. */
export async function defaultConfig(usual: string): Promise<string> {
  return existsSync(usual) ? usual : ((await superMcpRegistry()) ?? usual);
}

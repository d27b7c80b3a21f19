import { existsSync, readdirSync } from 'node:fs';
import { isAbsolute, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { suggest } from '../config/config-error.js';
import type { Config, PluginEntry } from '../config/model.js';
import { BUILT_IN } from '../package-files.js';
import { messageOf } from '../protocol/errors.js';
import type { PluginDefinition } from './contract.js';
import { lendApi } from './lend-api.js';

/** Imports the plugin that `use` names: a built-in, a path, or a package. */
export async function findPlugin(entry: PluginEntry, config: Config): Promise<PluginDefinition> {
  const fail = (cause: string, suggestion?: string) =>
    config.source.error([...entry.path, 'use'], cause, suggestion);
  const url = await locate(entry.use, config.directory, fail);
  const module: { default?: { default?: unknown } } = await import(url).catch((error) => {
    const isTypeScript = error?.code === 'ERR_UNKNOWN_FILE_EXTENSION' && /ts$/.test(url);
    const cure = isTypeScript
      ? 'Compile it to JavaScript, or use Node 22.18 or later.'
      : 'Run it with node to see where.';
    throw fail(`The plugin failed to load: ${messageOf(error)}.`, cure);
  });
  // TypeScript compiled to CommonJS nests its default export.
  const definition = [module.default, module.default?.default].find(isDefinition);
  if (definition) return definition;
  const shape = 'Its default export must be an object with "name" and "setup".';
  throw fail(`"${entry.use}" is not a plugin.`, shape);
}

async function locate(
  use: string,
  directory: string,
  fail: (cause: string, suggestion?: string) => Error,
): Promise<string> {
  const builtIns = readdirSync(BUILT_IN);
  if (builtIns.includes(use)) return new URL(`${use}/index.js`, BUILT_IN).href;

  const file = resolve(directory, use);
  if (/^\.\.?[/\\]/.test(use) || isAbsolute(use)) {
    if (!existsSync(file))
      throw fail(`There is no file ${file}.`, "Paths start from the config file's folder.");
    lendApi(file);
    return pathToFileURL(file).href;
  }

  const { moduleResolve } = await import('import-meta-resolve');
  // Beside the config first, then beside Gatekit, which covers a global install.
  for (const parent of [pathToFileURL(join(directory, 'gatekit.yaml')), new URL(import.meta.url)]) {
    try {
      return moduleResolve(use, parent).href;
    } catch {
      // Not installed here.
    }
  }
  const cure = existsSync(file) ? `Start a path with "./": ./${use}.` : suggest(use, builtIns);
  throw fail(`"${use}" is neither a built-in plugin nor an installed package.`, cure);
}

function isDefinition(value: unknown): value is PluginDefinition {
  const { name, setup }: Partial<PluginDefinition> = Object(value);
  return typeof name === 'string' && name !== '' && typeof setup === 'function';
}

import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { stampOf } from '../store/changing-file.js';
import { readCheckedFile } from './checked-file.js';
import { ConfigError } from './config-error.js';
import { type ForeignOptions, openConfig } from './foreign/open.js';
import { looseAccess } from './loose-access.js';
import type { Config } from './model.js';
import { type ModelOptions, toModel } from './to-model.js';

export type LoadOptions = ForeignOptions & ModelOptions;

/** Reads a gatekit.yaml, or a file in a format that is adapted to one. @throws ConfigError */
export async function loadConfig(file: string, options: LoadOptions = {}): Promise<Config> {
  // Taken first, so that an edit during the read is seen as one.
  const stamp = stampOf(file);
  if (file === 'gatekit.yaml' && !existsSync(file)) {
    const suggestion = 'Make one with "gatekit init", or name another with --config.';
    throw new ConfigError([{ file, cause: 'There is no such file.', suggestion }]);
  }
  const { source, warnings, obstacles } = await openConfig(file, options);
  if (obstacles.length > 0) throw new ConfigError(obstacles);
  const config = await configFrom(source, dirname(resolve(file)), options);
  return {
    ...config,
    stamps: new Map([[resolve(file), stamp], ...config.stamps]),
    warnings: [...looseAccess(file), ...warnings, ...config.warnings],
  };
}

export async function configFrom(...args: Parameters<typeof toModel>): Promise<Config> {
  return { ...(await toModel(...args)), readFile: readCheckedFile };
}

import { join, resolve } from 'node:path';
import { PrivateFile } from 'gatekit/plugin';
import type { ApiKeyOptions, Options } from './options.js';

/** docs/authentication.md specifies this format. */
const FORMAT_VERSION = 1;

/** Marks the keys that Gatekit makes, so that scanners can find them and no issuer is shown one. */
export const KEY_PREFIX = 'gk_';

export interface StoredKey extends ApiKeyOptions {
  id: string;
  created: string;
}

export type KeyFile = PrivateFile<{ keys: StoredKey[] }>;

export function keyFile(
  options: Pick<Options, 'keys_file'>,
  place: { configDir: string; stateDir: string },
): KeyFile {
  const path = options.keys_file
    ? resolve(place.configDir, options.keys_file)
    : join(place.stateDir, 'keys.json');
  return new PrivateFile(path, FORMAT_VERSION);
}

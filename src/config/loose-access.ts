import { realpathSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Problem } from './config-error.js';

const [GROUP_WRITES, ALL_WRITE, STICKY] = [0o020, 0o002, 0o1000];

/** Warns if other users can change a file, as whoever writes a config chooses what is run. */
export function looseAccess(file: string): Problem[] {
  // Windows has no such bits.
  if (process.platform === 'win32') return [];
  try {
    if (!statSync(file).isFile()) return [];
    if (othersWrite(file))
      return [
        { file, cause: 'Other users can write this file.', suggestion: 'Run chmod go-w on it.' },
      ];
    const folder = dirname(realpathSync(file));
    if (!othersWrite(folder) || statSync(folder).mode & STICKY) return [];
    const cause = 'Other users can write its folder, and so replace this file.';
    return [{ file, cause, suggestion: 'Run chmod go-w on the folder.' }];
  } catch {
    // Whoever reads it reports that.
    return [];
  }
}

function othersWrite(path: string): boolean {
  const { mode, uid, gid } = statSync(path);
  // Many systems give each user a group of their own, with the user's number.
  return Boolean(mode & ALL_WRITE || (mode & GROUP_WRITES && gid !== uid));
}

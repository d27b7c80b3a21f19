import { Console } from 'node:console';
import { syncBuiltinESMExports } from 'node:module';
import type { Writable } from 'node:stream';

/** Hands over the real stdout, and sends what anyone else prints, such as a plugin, to stderr. */
export function claimStdout(): Writable {
  const { stdout, stderr } = process;
  Object.defineProperty(process, 'stdout', { get: () => stderr });
  Object.assign(console, new Console(stderr));
  syncBuiltinESMExports();
  return stdout;
}

import type { Writable } from 'node:stream';
import { claimStdout } from '../listeners/stdout-guard.js';
import { settlesWithin } from '../protocol/duration.js';

/** What both executables do around their work, which resolves to the exit code. */
export async function runAndExit(work: (stdout: Writable) => Promise<number>): Promise<never> {
  const stdout = claimStdout();
  // A reader that has gone away is no reason to leave servers running.
  for (const stream of [stdout, process.stderr]) stream.on('error', () => {});
  const exitCode = await work(stdout);
  // Exiting outright, since a plugin may have left a timer or a socket open.
  await settlesWithin(new Promise((resolve) => process.stderr.write('', resolve)), 200);
  process.exit(exitCode);
}

// What one process has used, without its children. It needs Linux, and is NaN elsewhere.
import { existsSync, readdirSync, readFileSync } from 'node:fs';

const hasProc = existsSync('/proc/self/schedstat');

/** On all of its threads. */
export function cpuMicroseconds(pid) {
  if (!hasProc) return Number.NaN;
  const nanoseconds = readdirSync(`/proc/${pid}/task`).map((task) =>
    Number.parseInt(readFileSync(`/proc/${pid}/task/${task}/schedstat`, 'latin1'), 10),
  );
  return nanoseconds.reduce((sum, own) => sum + own) / 1000;
}

export function residentMegabytes(pid) {
  if (!hasProc) return Number.NaN;
  return /VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))[1] / 1024;
}

export function isAlive(pid) {
  try {
    process.kill(pid, 0);
    // In a container with no init, a dead orphan stays a zombie.
    return !existsSync('/proc') || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

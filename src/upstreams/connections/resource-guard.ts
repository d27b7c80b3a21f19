// Caps a process group's memory and CPU by watching /proc. Unlike a cgroup, that needs no privileges.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import type { ResourceLimits } from '../../config/model.js';

const TICK_MS = 100;
const TICKS_A_CENSUS = 5;
/** /proc counts time in hundredths of a second on every Linux. */
const MS_A_JIFFY = 10;
/** What an idle server may save up, so that a short burst runs at full speed. */
const BURST_MS = 1000;

export const canLimitResources = () =>
  process.platform === 'linux' && existsSync('/proc/self/stat');

function read(pid: string, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'latin1');
  } catch {
    return '';
  }
}

/** The fields after the command's name, which may hold spaces. The first is the state. */
function statOf(pid: string): string[] {
  const stat = read(pid, 'stat');
  return stat.slice(stat.lastIndexOf(')') + 2).split(' ');
}

export interface Guarded {
  signal(signal: NodeJS.Signals): unknown;

  outOfMemory(): void;
}

/** Returns the function that ends the watch, and lets the group run freely. */
export function guardResources(
  group: number,
  { memoryBytes, cpu }: ResourceLimits,
  guarded: Guarded,
): () => void {
  let members: string[] = [];
  let ticks = 0;
  let usedMs = 0;
  let creditMs = (cpu ?? 0) * BURST_MS;
  let tickedAt = performance.now();
  let isPaused = false;

  function capCpu(share: number): void {
    const total =
      members.reduce(
        (sum, pid) =>
          sum +
          statOf(pid)
            .slice(11, 15)
            .reduce((own, field) => own + Number(field), 0),
        0,
      ) * MS_A_JIFFY;
    const now = performance.now();
    creditMs = Math.min(
      creditMs + (now - tickedAt) * share - Math.max(0, total - usedMs),
      share * BURST_MS,
    );
    [usedMs, tickedAt] = [total, now];
    if (isPaused !== creditMs < 0) guarded.signal(creditMs < 0 ? 'SIGSTOP' : 'SIGCONT');
    isPaused = creditMs < 0;
  }

  const timer = setInterval(() => {
    if (ticks++ % TICKS_A_CENSUS === 0)
      members = readdirSync('/proc').filter(
        (name) => /^\d+$/.test(name) && Number(statOf(name)[2]) === group,
      );
    if (cpu !== undefined) capCpu(cpu);
    if (memoryBytes === undefined) return;
    const kilobytes = members.reduce(
      (sum, pid) => sum + Number(/VmRSS:\s+(\d+)/.exec(read(pid, 'status'))?.[1] ?? 0),
      0,
    );
    if (kilobytes * 1024 > memoryBytes) guarded.outOfMemory();
  }, TICK_MS).unref();

  return () => {
    clearInterval(timer);
    if (isPaused) guarded.signal('SIGCONT');
    isPaused = false;
  };
}

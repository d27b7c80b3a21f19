import { type ChildProcess, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import type { Readable, Writable } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import spawn from 'cross-spawn';
import type { Launch } from '../../config/model.js';
import { settlesWithin } from '../../protocol/duration.js';
import { environmentFor } from './environment.js';
import { canLimitResources, guardResources } from './resource-guard.js';

/** Clients allow a server two seconds between SIGTERM and SIGKILL, and we must finish inside them. */
const KILL_AFTER_MS = 1000;
const POLL_MS = 20;
const WINDOWS = process.platform === 'win32';

export type Exit =
  | {
      readonly started: true;
      readonly code: number | null;
      readonly signal: NodeJS.Signals | null;
      readonly overLimit: boolean;
    }
  | { readonly started: false; readonly reason: string };

export function describeExit(exit: Exit): string {
  if (!exit.started) return `could not be started: ${exit.reason}`;
  if (exit.overLimit) return 'was ended for using more than its memory limit';
  return exit.signal ? `was ended by ${exit.signal}` : `exited with code ${exit.code}`;
}

const alive = new Set<ProcessGroup>();
// Groups are detached, so they would outlive a crash of this process.
process.on('exit', () => {
  for (const group of alive) group.signal('SIGKILL');
});

/** A server's process with all that it starts, as in `npx` → `sh` → `node`. */
export class ProcessGroup {
  readonly stdin: Writable;
  readonly stdout: Readable;
  readonly stderr: Readable | null;
  /** Resolves when the first process has exited. */
  readonly exited: Promise<Exit>;
  readonly #child: ChildProcess;
  #overLimit = false;
  #unguard: (() => void) | undefined;
  #terminated: Promise<void> | undefined;

  /** @throws when the system refuses outright, as for a NUL in an argument */
  constructor(launch: Launch, stderr: 'pipe' | 'inherit') {
    const [program, ...args] = launch.command;
    // cross-spawn finds npx.cmd and its kind on Windows, and quotes arguments for cmd.exe.
    const child = spawn(program, args, {
      cwd: launch.cwd,
      env: environmentFor(launch),
      stdio: ['pipe', 'pipe', stderr],
      detached: !WINDOWS,
      windowsHide: true,
    });
    this.exited = new Promise((resolve) => {
      child.on('exit', (code, signal) =>
        resolve({ started: true, code, signal, overLimit: this.#overLimit }),
      );
      child.on('error', (error) => resolve({ started: false, reason: explain(error, launch) }));
    });
    if (!child.stdin || !child.stdout) throw new Error('no file descriptors are left');
    this.#child = child;
    this.stdin = child.stdin;
    this.stdout = child.stdout;
    this.stderr = child.stderr;
    alive.add(this);
    if (!launch.limits || child.pid === undefined || !canLimitResources()) return;
    this.#unguard = guardResources(child.pid, launch.limits, {
      signal: (signal) => this.signal(signal),
      outOfMemory: () => {
        this.#overLimit = true;
        this.signal('SIGKILL');
      },
    });
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  /** Closes stdin, which tells a server to leave, and ends whatever is left after `graceMs`. */
  async stop(graceMs: number): Promise<void> {
    this.#unguard?.();
    this.stdin.end();
    await settlesWithin(this.exited, graceMs);
    await this.terminate();
  }

  terminate(signal: NodeJS.Signals = 'SIGTERM'): Promise<void> {
    this.#unguard?.();
    this.#terminated ??= this.#escalate(signal);
    return this.#terminated;
  }

  /** False when no process was left to take the signal. */
  signal(signal: NodeJS.Signals | 0): boolean {
    const { pid, exitCode, signalCode } = this.#child;
    if (pid === undefined) return false;
    if (WINDOWS) {
      // Windows has no groups; taskkill walks the tree down from a process that still runs.
      if (exitCode !== null || signalCode !== null) return false;
      if (signal !== 0)
        spawnSync('taskkill', ['/pid', `${pid}`, '/t', '/f'], { windowsHide: true });
      return true;
    }
    try {
      return process.kill(-pid, signal);
    } catch {
      return false;
    }
  }

  async #escalate(signal: NodeJS.Signals): Promise<void> {
    const deadline = performance.now() + KILL_AFTER_MS;
    let remains = this.signal(signal);
    while (remains && performance.now() < deadline) {
      await delay(POLL_MS);
      remains = this.signal(0);
    }
    if (remains) this.signal('SIGKILL');
    await settlesWithin(this.exited, KILL_AFTER_MS);
    alive.delete(this);
  }
}

function explain(error: NodeJS.ErrnoException, { command, cwd }: Launch): string {
  if (!existsSync(cwd)) return `its working directory ${cwd} does not exist`;
  if (error.code === 'ENOENT') return `the command "${command[0]}" was not found`;
  if (error.code === 'EACCES') return `"${command[0]}" is not executable`;
  return error.message;
}

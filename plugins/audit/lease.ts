import { randomUUID } from 'node:crypto';
import { readFileSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { basename, dirname, join } from 'node:path';

const RENEW_MS = 2000;
const STALE_MS = 15_000;

/** A file that belongs to a log, and that a folder's listing does not show. */
export const besideLog = (log: string, name: string) =>
  join(dirname(log), `.${basename(log)}.${name}`);

/** Gives one of the processes that share a log a job, until it lets go or dies. */
export class Lease {
  readonly #claim = `${hostname()} ${process.pid} ${randomUUID()}`;
  #renewing: NodeJS.Timeout | undefined;

  constructor(private readonly path: string) {}

  get isHeld(): boolean {
    return this.#renewing !== undefined;
  }

  take(): boolean {
    if (this.isHeld) return true;
    if (this.#isAbandoned()) rmSync(this.path, { force: true });
    try {
      writeFileSync(this.path, this.#claim, { flag: 'wx', mode: 0o600 });
    } catch (error) {
      if (Object(error).code === 'EEXIST') return false;
      throw error;
    }
    this.#renewing = setInterval(() => this.#renew(), RENEW_MS).unref();
    return true;
  }

  release(): void {
    if (this.isHeld && this.#holder() === this.#claim) rmSync(this.path, { force: true });
    clearInterval(this.#renewing);
    this.#renewing = undefined;
  }

  #renew(): void {
    try {
      if (this.#holder() === this.#claim) utimesSync(this.path, new Date(), new Date());
      else this.release();
    } catch {
      // Another process will take it over.
    }
  }

  #holder(): string | undefined {
    try {
      return readFileSync(this.path, 'utf8');
    } catch {
      return undefined;
    }
  }

  #isAbandoned(): boolean {
    const renewedAt = statSync(this.path, { throwIfNoEntry: false })?.mtimeMs;
    if (renewedAt === undefined) return false;
    const [host, pid] = this.#holder()?.split(' ') ?? [];
    return Date.now() - renewedAt > STALE_MS || (host === hostname() && !isAlive(Number(pid)));
  }
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return Object(error).code === 'EPERM';
  }
}

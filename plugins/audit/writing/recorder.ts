import { hostname } from 'node:os';
import { type Host, messageOf, VERSION } from 'gatekit/plugin';
import { withoutBodies } from '../record.js';
import { type Chain, type Entry, entryOf, now } from './chain.js';
import type { LogFile } from './log-file.js';

const MAX_WAITING = 2000;

export interface RecorderTerms {
  readonly intervalMs: number;
  readonly durable: boolean;
}

/** Keeps one chain from its start to its stop, through times when the log cannot be written. */
export class Recorder {
  #state: 'unused' | 'open' | 'closed' = 'unused';
  #outage: { since: string; cause: string; lost: number } | undefined;
  /** What has happened all the same, and is written once it can be. */
  readonly #waiting: Entry[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly file: LogFile,
    private readonly chain: Chain,
    private readonly terms: RecorderTerms,
    private readonly host: Pick<Host, 'logger' | 'configuration'>,
  ) {}

  get isFailing(): boolean {
    return this.#outage !== undefined;
  }

  /** A command that only reads the config starts no chain. */
  start(): boolean {
    if (this.#state !== 'unused') return this.#state === 'open';
    this.#state = 'open';
    const { digest, files } = this.host.configuration() ?? {};
    return this.keep(
      entryOf('start', {
        config: digest,
        details: { version: VERSION, host: hostname(), pid: process.pid, files },
      }),
    );
  }

  /** For what happens only if it is on record. */
  write(entry: Entry): boolean {
    if (this.#state === 'unused') this.start();
    if (this.#state === 'closed') return false;
    this.#timer ??= setTimeout(() => this.#checkpoint(), this.terms.intervalMs).unref();
    return this.#attempt(() => this.chain.append(entry));
  }

  /** For what has happened already. */
  keep(entry: Entry): boolean {
    if (this.write(entry)) return true;
    if (this.#waiting.length < MAX_WAITING) this.#waiting.push(withoutBodies(entry));
    else if (this.#outage) this.#outage.lost++;
    return false;
  }

  /** Resolves to whether all that was written is on the disk. */
  sync(): Promise<boolean> {
    return this.file.sync().then(
      () => true,
      (error) => this.#failed(error),
    );
  }

  close(): void {
    const wasOpen = this.#state === 'open';
    if (wasOpen && !this.write(entryOf('stop')))
      this.host.logger.error(
        `${this.#waiting.length + (this.#outage?.lost ?? 0)} records of refusals and outcomes were never written.`,
      );
    this.#state = 'closed';
    clearTimeout(this.#timer);
    this.file.close();
  }

  #checkpoint(): void {
    this.#timer = undefined;
    if (!this.#attempt(() => this.chain.sign()))
      this.#timer = setTimeout(() => this.#checkpoint(), this.terms.intervalMs).unref();
    else if (this.terms.durable) this.sync();
  }

  #attempt(work: () => void): boolean {
    try {
      if (this.#outage) this.#catchUp();
      work();
    } catch (error) {
      return this.#failed(error);
    }
    return true;
  }

  #catchUp(): void {
    for (let entry = this.#waiting[0]; entry; entry = this.#waiting[0]) {
      this.chain.append(entry);
      this.#waiting.shift();
    }
    this.chain.append(entryOf('outage', { details: this.#outage }));
    this.#outage = undefined;
    this.host.logger.warn(`${this.file.path} can be written again.`);
  }

  #failed(error: unknown): false {
    if (!this.#outage)
      this.host.logger.error(`Cannot write ${this.file.path}: ${messageOf(error)}`);
    this.#outage ??= { since: now(), cause: messageOf(error), lost: 0 };
    return false;
  }
}

import { hostname } from 'node:os';
import { type Host, messageOf, VERSION } from 'gatekit/plugin';
import type { Chain } from './chain.js';
import { type Entry, entryOf, now, WITHHELD } from './entry.js';
import type { LogFile } from './log-file.js';

const MAX_WAITING = 2000;
const CONDITIONAL = ['request', 'retention', 'stop'];
const MAX_BATCH_CHARACTERS = 64 * 1024;

/** Records that are written together. `written` resolves to how many were. */
interface Batch {
  readonly entries: Entry[];
  characters: number;
  readonly written: Promise<number>;
  settle(written: number): void;
}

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
  #batch: Batch | undefined;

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
    return this.write(
      entryOf('start', {
        config: digest,
        details: { version: VERSION, host: hostname(), pid: process.pid, files },
      }),
    );
  }

  /** Whether it is on record now. */
  write(entry: Entry): boolean {
    this.#flush();
    return this.#append([entry]) === 1;
  }

  /** The same at the end of this turn of the event loop, in one write with all that came in it. */
  writeSoon(entry: Entry): Promise<boolean> {
    const batch = this.#batch ?? this.#openBatch();
    const count = batch.entries.push(entry);
    batch.characters += entry.members.length + entry.bodies.length;
    if (batch.characters > MAX_BATCH_CHARACTERS) this.#flush();
    return batch.written.then((written) => written >= count);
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

  #openBatch(): Batch {
    let settle: Batch['settle'] = () => {};
    const written = new Promise<number>((resolve) => {
      settle = resolve;
    });
    setImmediate(() => this.#flush());
    this.#batch = { entries: [], characters: 0, written, settle };
    return this.#batch;
  }

  #flush(): void {
    const batch = this.#batch;
    this.#batch = undefined;
    batch?.settle(this.#append(batch.entries));
  }

  /** Returns how many were written. */
  #append(entries: readonly Entry[]): number {
    if (this.#state === 'unused') this.start();
    if (this.#state === 'closed') return 0;
    this.#timer ??= setTimeout(() => this.#checkpoint(), this.terms.intervalMs).unref();
    let written = 0;
    const isWhole = this.#attempt(() => {
      while (written < entries.length)
        written += this.chain.append(written === 0 ? entries : entries.slice(written));
    });
    if (!isWhole) for (const entry of entries.slice(written)) this.#postpone(entry);
    return written;
  }

  /** What happens only if it is on record has not happened. All else has. */
  #postpone(entry: Entry): void {
    if (CONDITIONAL.includes(entry.event)) return;
    if (this.#waiting.length < MAX_WAITING)
      this.#waiting.push({ ...entry, bodies: entry.bodies && WITHHELD });
    else if (this.#outage) this.#outage.lost++;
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
      this.chain.append([entry]);
      this.#waiting.shift();
    }
    this.chain.append([entryOf('outage', { details: this.#outage })]);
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

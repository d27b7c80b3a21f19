import { statSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import {
  endOfLog,
  type LogCursor,
  type Logger,
  messageOf,
  PrivateFile,
  readLog,
  settlesWithin,
} from 'gatekit/plugin';
import type { Format } from '../formats/index.js';
import { besideLog, Lease } from '../lease.js';
import { frameOf, parseRecord, untangle } from '../record.js';
import { Backoff, type Shipment, type Sink } from './sink.js';

const CURSOR_FORMAT_VERSION = 1;
const SEND_TIMEOUT_MS = 30_000;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 30_000;
const LAST_CHANCE_MS = 2000;
const MAX_BATCH_CHARACTERS = 1_000_000;

export interface ShippingTerms {
  /** The same in every process that has this sink. */
  readonly id: string;
  readonly events: ReadonlySet<string>;
  /** Undefined for all servers. It is given '' for a record that has none. */
  covers?(server: string): boolean;
  readonly batch: number;
  readonly waitMs: number;
}

/**
 * Feeds a sink from the log itself, so a slow one delays no call and an outage loses nothing. One
 * process does so for all that share the log, and a record is delivered at least once.
 */
export class Shipper {
  readonly #lease: Lease;
  readonly #cursor: PrivateFile<LogCursor>;
  readonly #closing = new AbortController();
  readonly #stopped = new AbortController();
  #running: Promise<void> | undefined;
  #shippedState = '';
  #retryMs = 0;

  constructor(
    private readonly log: string,
    private readonly sink: Sink,
    private readonly format: Format,
    private readonly terms: ShippingTerms,
    private readonly logger: Logger,
  ) {
    this.#lease = new Lease(besideLog(log, `${terms.id}.lease`));
    this.#cursor = new PrivateFile(
      besideLog(log, `${terms.id}.cursor`),
      CURSOR_FORMAT_VERSION,
      false,
    );
  }

  /** A new sink starts with what is written from now on. */
  async start(): Promise<void> {
    this.#cursor.create(await endOfLog(this.log));
    this.#running = this.#run();
  }

  async close(): Promise<void> {
    this.#closing.abort();
    if (this.#running) await settlesWithin(this.#running, LAST_CHANCE_MS);
    this.#stopped.abort();
    await this.#running;
    this.#lease.release();
    this.sink.close?.();
  }

  async #run(): Promise<void> {
    const { signal } = this.#closing;
    for (let isLast = false; !isLast && !this.#stopped.signal.aborted; ) {
      await delay(this.#retryMs || this.terms.waitMs, undefined, { signal, ref: false }).catch(
        () => {},
      );
      isLast = signal.aborted;
      try {
        if (this.#lease.take()) await this.#ship();
        if (this.#retryMs > 0) this.logger.warn(`${this.sink.name} has caught up.`);
        this.#retryMs = 0;
      } catch (error) {
        if (this.#retryMs === 0)
          this.logger.error(
            `Cannot deliver to ${this.sink.name}: ${messageOf(error)}. It will catch up from the log.`,
          );
        const doubled = Math.min(Math.max(this.#retryMs * 2, FIRST_RETRY_MS), LONGEST_RETRY_MS);
        this.#retryMs = Math.max(doubled, error instanceof Backoff ? error.waitMs : 0);
      }
    }
  }

  async #ship(): Promise<void> {
    const stats = statSync(this.log, { throwIfNoEntry: false });
    const state = `${stats?.ino} ${stats?.size} ${stats?.mtimeMs}`;
    if (state === this.#shippedState) return;
    let batch: Shipment[] = [];
    let characters = 0;
    let reached: LogCursor | undefined;
    const deliver = async () => {
      if (!this.#lease.isHeld) throw new Error('another process has taken over');
      if (batch.length > 0) await this.#send(batch);
      if (reached) this.#cursor.write(reached);
      batch = [];
      characters = 0;
    };
    for await (const { lines, cursor } of readLog(this.log, {
      from: this.#storedCursor(),
      following: true,
    })) {
      let rest = lines.reduce((bytes, line) => bytes + Buffer.byteLength(line) + 1, 0);
      for (const line of lines) {
        const shipments = this.#shipmentsOf(line);
        batch.push(...shipments);
        if (shipments.length > 0) characters += line.length;
        rest -= Buffer.byteLength(line) + 1;
        if (batch.length < this.terms.batch && characters < MAX_BATCH_CHARACTERS) continue;
        reached = { ...cursor, offset: cursor.offset - rest };
        await deliver();
      }
      reached = cursor;
    }
    await deliver();
    this.#shippedState = state;
  }

  async #send(batch: readonly Shipment[]): Promise<void> {
    const attempt = new AbortController();
    const abort = () => attempt.abort(new Error('it did not answer in time'));
    const timer = setTimeout(abort, SEND_TIMEOUT_MS);
    this.#stopped.signal.throwIfAborted();
    this.#stopped.signal.addEventListener('abort', abort);
    try {
      await this.sink.send(batch, attempt.signal);
    } finally {
      clearTimeout(timer);
      this.#stopped.signal.removeEventListener('abort', abort);
    }
  }

  #shipmentsOf(written: string): Shipment[] {
    return untangle(written).flatMap((line) => {
      const { events, covers } = this.terms;
      const isWanted =
        events.has(frameOf(line)?.event ?? '') &&
        (covers?.(parseRecord(line)?.server ?? '') ?? true);
      const text = isWanted ? this.format.render(line) : undefined;
      return text === undefined ? [] : { text, line };
    });
  }

  /** With no usable cursor, all is sent again. */
  #storedCursor(): LogCursor | undefined {
    try {
      return this.#cursor.read();
    } catch {
      return undefined;
    }
  }
}

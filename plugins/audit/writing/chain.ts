import { hash as digest, randomUUID } from 'node:crypto';
import { stringifyJson } from 'gatekit/plugin';
import { type AuditKey, CHECKPOINT_TYPE } from '../keys.js';
import { type Checkpoint, FORMAT_VERSION, NO_HASH, type Tip } from '../record.js';
import type { LogFile } from './log-file.js';

/** A record without its place in the chain. It starts with these members, in this order. */
export interface Entry {
  readonly v: typeof FORMAT_VERSION;
  readonly time: string;
  readonly id: string;
  readonly event: string;
}

let clock = { ms: 0, text: '' };

export function now(): string {
  const ms = Date.now();
  if (ms !== clock.ms) clock = { ms, text: new Date(ms).toISOString() };
  return clock.text;
}

export function entryOf(event: string, fields: object = {}): Entry {
  return { v: FORMAT_VERSION, time: now(), id: randomUUID(), event, ...fields };
}

/** This process's run of records, each of which holds the hash of the one before. */
export class Chain {
  readonly #id = randomUUID();
  #tip: Tip = { seq: 0, hash: NO_HASH };
  /** Records since the last checkpoint. */
  unsigned = 0;
  #isSigned = false;

  constructor(
    private readonly file: Pick<LogFile, 'append'>,
    private readonly key: AuditKey,
    private readonly every: number,
  ) {}

  /** What is not an exchange is signed at once. @throws unless the record was written, and then it is not part of the chain */
  append(entry: Entry): void {
    const record = this.#seal(entry, this.#tip);
    const isExchange = entry.event === 'request' || entry.event === 'outcome';
    const signs = !isExchange || !this.#isSigned || this.unsigned + 1 >= this.every;
    const checkpoint = signs ? this.#checkpoint(record, entry.event === 'stop') : undefined;
    const written = this.file.append(checkpoint ? [record.line, checkpoint.line] : [record.line]);
    if (written === 0) throw new Error('the disk took only part of a record');
    this.#tip = record;
    this.unsigned++;
    if (checkpoint && written === 2) this.#signedAt(checkpoint);
  }

  sign(): void {
    if (this.unsigned === 0) return;
    const checkpoint = this.#checkpoint(this.#tip, false);
    if (this.file.append([checkpoint.line]) === 1) this.#signedAt(checkpoint);
  }

  #signedAt(checkpoint: Tip): void {
    this.#tip = checkpoint;
    this.unsigned = 0;
    this.#isSigned = true;
  }

  #checkpoint({ seq, hash }: Tip, closes: boolean) {
    const entry = entryOf('checkpoint');
    const { time, id } = entry;
    const signed: Checkpoint = {
      chain: this.#id,
      seq,
      hash,
      time,
      id,
      every: this.every,
      closed: closes || undefined,
    };
    return this.#seal({ ...entry, jws: this.key.sign(CHECKPOINT_TYPE, signed) }, { seq, hash });
  }

  #seal(entry: object, after: Tip): Tip & { line: string } {
    const seq = after.seq + 1;
    const open = `${stringifyJson(entry).slice(0, -1)},"chain":"${this.#id}","seq":${seq},"prev":"${after.hash}"`;
    const hash = digest('sha256', `${open}}`);
    return { seq, hash, line: `${open},"hash":"${hash}"}` };
  }
}

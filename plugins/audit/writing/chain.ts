import { hash as digest, randomUUID } from 'node:crypto';
import { type AuditKey, CHECKPOINT_TYPE } from '../keys.js';
import { type Checkpoint, NO_HASH, type Tip } from '../record.js';
import { type Entry, entryOf, membersOf, startOf } from './entry.js';
import type { LogFile } from './log-file.js';

interface Link extends Tip {
  readonly line: string;
  /** Records since the last checkpoint, so zero for a checkpoint. */
  readonly unsigned: number;
  /** A checkpoint stands at it, or before it. */
  readonly isSigned: boolean;
}

/** This process's run of records, each of which holds the hash of the one before. */
export class Chain {
  readonly #id = randomUUID();
  #tip: Link = { seq: 0, hash: NO_HASH, line: '', unsigned: 0, isSigned: false };

  constructor(
    private readonly file: Pick<LogFile, 'append'>,
    private readonly key: AuditKey,
    private readonly every: number,
  ) {}

  /**
   * Writes them in one system call. What is not an exchange is signed at once. Returns how many were
   * written; the others are not part of the chain. @throws if none was
   */
  append(entries: readonly Entry[]): number {
    const links: Link[] = [];
    let tip = this.#tip;
    for (const entry of entries) {
      tip = this.#link(entry, tip, false);
      links.push(tip);
      const isExchange = entry.event === 'request' || entry.event === 'outcome';
      if (isExchange && tip.isSigned && tip.unsigned < this.every) continue;
      tip = this.#checkpoint(tip, entry.event === 'stop');
      links.push(tip);
    }
    const whole = this.#write(links);
    if (whole === links.length) return entries.length;
    if (whole === 0) throw new Error('the disk took only part of a record');
    return links.slice(0, whole).filter(({ unsigned }) => unsigned > 0).length;
  }

  sign(): void {
    if (this.#tip.unsigned > 0) this.#write([this.#checkpoint(this.#tip, false)]);
  }

  #write(links: readonly Link[]): number {
    const whole = this.file.append(links.map(({ line }) => line));
    this.#tip = links[whole - 1] ?? this.#tip;
    return whole;
  }

  #checkpoint(after: Link, closes: boolean): Link {
    const entry = entryOf('checkpoint');
    const signed: Checkpoint = {
      chain: this.#id,
      seq: after.seq,
      hash: after.hash,
      time: entry.time,
      id: entry.id,
      every: this.every,
      closed: closes || undefined,
    };
    const members = membersOf({ jws: this.key.sign(CHECKPOINT_TYPE, signed) });
    return this.#link({ ...entry, members }, after, true);
  }

  #link(entry: Entry, after: Link, isCheckpoint: boolean): Link {
    const seq = after.seq + 1;
    const unsealed = `${startOf(entry)},"chain":"${this.#id}","seq":${seq},"prev":"${after.hash}"}`;
    const hash = digest('sha256', unsealed);
    return {
      seq,
      hash,
      line: `${unsealed.slice(0, -1)},"hash":"${hash}"}`,
      unsigned: isCheckpoint ? 0 : after.unsigned + 1,
      isSigned: isCheckpoint || after.isSigned,
    };
  }
}

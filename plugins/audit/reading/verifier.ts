import { CHECKPOINT_TYPE, RETENTION_TYPE } from '../keys.js';
import {
  type Checkpoint,
  FORMAT_VERSION,
  type Frame,
  frameOf,
  isSealed,
  isTorn,
  NO_HASH,
  parseRecord,
  type Retention,
  untangle,
} from '../record.js';
import type { Finding, Place, Verification } from './findings.js';
import type { Signatures } from './signatures.js';
import type { Witness } from './witness.js';

const MAX_FINDINGS = 100;
/** With nothing else in it, a checkpoint's line is as signed as its statement. */
const CHECKPOINT_LINE =
  /^\{"v":1,"time":"[^"]+","id":"[^"]+","event":"checkpoint","jws":"([\w.-]+)","chain":"[^"]+","seq":\d+,"prev":"\w+","hash":"\w+"\}$/;

interface ChainState {
  readonly id: string;
  seq: number;
  hash: string;
  event: string;
  file: string;
  line: number;
  unsigned: number;
  signed?: { every: number; key: string; closed: boolean };
  /** Its first record here, if that is not its first. */
  readonly entry?: { seq: number; prev: string; fault: Finding };
  gap?: { from: number; to: number; fault: Finding };
}

/** A piece of a line would keep the whole chunk that it was read with alive. */
const detached = (text: string) => Buffer.from(text).toString();

/** Follows every chain through the lines of a log, in memory that grows only with the number of chains. */
export class Verifier {
  readonly #chains = new Map<string, ChainState>();
  readonly #faults: Finding[] = [];
  readonly #warnings: Finding[] = [];
  /** Where retention says that chains go on, as `chain seq hash`. */
  readonly #anchors = new Set<string>();
  #deletedThrough: string | undefined;
  #records = 0;
  #checkpoints = 0;
  #file = '';
  #line = 0;

  constructor(
    private readonly signatures: Signatures,
    private readonly witness: Witness,
  ) {}

  /** @param sealed which lines end with their own hash, if that is known */
  async read(file: string, lines: readonly string[], sealed?: Uint8Array): Promise<void> {
    if (file !== this.#file) [this.#file, this.#line] = [file, 0];
    for (const [at, line] of lines.entries()) {
      this.#line++;
      const frame = frameOf(line);
      const signed =
        frame && (sealed?.[at] ?? isSealed(line))
          ? this.#link(frame, line)
          : this.#readDamaged(line);
      if (signed) await signed;
    }
  }

  /** @param partial the files are only a stretch of the log, so chains may start and end outside them */
  finish({ strict = false, partial = false }): Verification {
    const excused = new Set<Finding>();
    for (const chain of this.#chains.values()) {
      const { entry } = chain;
      if (entry && (partial || this.#anchors.has(`${chain.id} ${entry.seq - 1} ${entry.prev}`)))
        excused.add(entry.fault);
      this.#judgeEnd(chain);
    }
    for (const finding of this.witness.unmatched(this.#chains, this.#deletedThrough)) {
      if (partial) this.#warn(finding);
      else this.#fault(finding);
    }
    if (this.#records === 0) this.#fault({ kind: 'missing', message: 'there is no record at all' });
    const faults = this.#faults.filter((fault) => !excused.has(fault)).slice(0, MAX_FINDINGS);
    return {
      ok: faults.length === 0 && !(strict && this.#warnings.length > 0),
      records: this.#records,
      chains: this.#chains.size,
      checkpoints: this.#checkpoints,
      trusted: this.signatures.areTrusted,
      witnessed: this.witness.size,
      deletedThrough: this.#deletedThrough,
      faults,
      warnings: this.#warnings,
    };
  }

  async #readDamaged(written: string): Promise<void> {
    for (const line of untangle(written)) {
      const frame = frameOf(line);
      const isWhole = isSealed(line);
      if (frame && !isWhole)
        this.#fault({
          ...this.#at(frame),
          kind: 'edited',
          message: 'its hash does not match its content',
        });
      if (frame) await this.#link(frame, line, isWhole);
      else if (isTorn(line)) {
        if (line !== '')
          this.#warn({
            ...this.#place,
            kind: 'torn',
            message: 'this line was cut short, as by a crash or a full disk',
          });
      } else {
        const kind = /"(chain|prev|hash)":/.test(line) ? 'edited' : 'forged';
        this.#fault({ ...this.#place, kind, message: 'this line is not a sealed record' });
      }
    }
  }

  /** Returns a promise if a signature has to be checked. */
  #link(frame: Frame, line: string, isWhole = true): Promise<void> | undefined {
    if (isWhole && frame.version > FORMAT_VERSION)
      throw new Error(`${this.#file} is in format ${frame.version}, which a later Gatekit reads.`);
    this.#records++;
    const chain = this.#chains.get(frame.chain) ?? this.#begin(frame);
    if (frame.seq <= chain.seq) return void this.#outOfPlace(chain, frame);
    if (chain.signed?.closed) {
      this.#fault({
        ...this.#at(frame),
        kind: 'forged',
        message: 'its chain was closed before it',
      });
    } else if (frame.seq > chain.seq + 1) {
      const fault = this.#fault({
        ...this.#at(frame),
        seq: chain.seq + 1,
        ...missing(chain.seq + 1, frame.seq - 1),
      });
      chain.gap = { from: chain.seq + 1, to: frame.seq - 1, fault };
    } else if (frame.prev !== chain.hash && isWhole) {
      const { file, line: number, seq } = chain;
      const before = seq > 0 && { file, line: number, seq };
      this.#fault({
        ...this.#at(frame),
        ...before,
        kind: 'edited',
        message: 'it is not the record that the next one follows',
      });
    }
    chain.seq = frame.seq;
    chain.hash = frame.hash;
    chain.event = frame.event;
    chain.file = this.#file;
    chain.line = this.#line;
    if (++chain.unsigned === 2 * (chain.signed?.every ?? -1) + 2)
      this.#fault({
        ...this.#at(frame),
        kind: 'forged',
        message: 'checkpoints are missing before it, so the chain was recomputed',
      });
    if (this.witness.contradicts(frame))
      this.#fault({
        ...this.#at(frame),
        kind: 'forged',
        message: 'the second sink has another record in this place',
      });
    if (frame.event === 'checkpoint') return this.#checkCheckpoint(chain, frame, line);
    return frame.event === 'retention' ? this.#checkRetention(frame, line) : undefined;
  }

  #begin(frame: Frame): ChainState {
    const { seq } = frame;
    const fault = seq > 1 ? { ...this.#at(frame), seq: 1, ...missing(1, seq - 1) } : undefined;
    // Retention may excuse it, so it does not count toward the limit.
    if (fault) this.#faults.push(fault);
    const chain: ChainState = {
      id: detached(frame.chain),
      seq: seq - 1,
      hash: fault ? frame.prev : NO_HASH,
      event: '',
      ...this.#place,
      unsigned: 0,
      entry: fault && { seq, prev: detached(frame.prev), fault },
      gap: fault && { from: 1, to: seq - 1, fault },
    };
    this.#chains.set(chain.id, chain);
    return chain;
  }

  #outOfPlace({ gap }: ChainState, frame: Frame): void {
    if (gap && frame.seq >= gap.from && frame.seq <= gap.to) {
      const message = `it stands later, at ${this.#file}:${this.#line}`;
      if (gap.fault.kind === 'missing')
        Object.assign(gap.fault, { kind: 'reordered', seq: frame.seq, message });
    } else {
      this.#fault({
        ...this.#at(frame),
        kind: 'forged',
        message: 'its place in the chain is already taken',
      });
    }
  }

  async #checkCheckpoint(chain: ChainState, frame: Frame, line: string): Promise<void> {
    const opened = await this.signatures.open<Checkpoint>(
      CHECKPOINT_LINE.exec(line)?.[1] ?? '',
      CHECKPOINT_TYPE,
    );
    const forged = (message: string) =>
      void this.#fault({ ...this.#at(frame), kind: 'forged', message });
    const since = frame.seq - chain.unsigned + 1;
    chain.unsigned = 0;
    [chain.hash, chain.event] = [detached(chain.hash), 'checkpoint'];
    if (typeof opened === 'string') return forged(opened);
    const { payload, key } = opened;
    if (chain.signed && chain.signed.key !== key)
      return forged('it is signed with another key than the rest of its chain');
    chain.signed = { every: payload.every, key, closed: payload.closed === true };
    if (
      payload.chain !== frame.chain ||
      payload.seq !== frame.seq - 1 ||
      payload.hash !== frame.prev
    )
      return forged(
        `it signs other records than those from ${since} to here, so they were recomputed`,
      );
    if (payload.time !== frame.time || payload.id !== frame.id)
      return forged('it is not what was signed');
    this.#checkpoints++;
  }

  async #checkRetention(frame: Frame, line: string): Promise<void> {
    const opened = await this.signatures.open<Retention>(
      parseRecord(line)?.jws ?? '',
      RETENTION_TYPE,
    );
    if (typeof opened === 'string')
      return void this.#fault({ ...this.#at(frame), kind: 'forged', message: opened });
    const { through, tips } = opened.payload;
    for (const [chain, { seq, hash }] of Object.entries(tips))
      this.#anchors.add(`${chain} ${seq} ${hash}`);
    if (through > (this.#deletedThrough ?? '')) this.#deletedThrough = through;
  }

  #judgeEnd({ id, seq, event, file, line, signed, unsigned, entry }: ChainState): void {
    const at = { file, line, chain: id };
    if (signed?.closed) return;
    if (event === 'stop') {
      this.#fault({
        ...at,
        seq: seq + 1,
        kind: 'missing',
        message: 'the checkpoint that closes the chain is gone',
      });
    } else if (!signed && !entry && (seq > 1 || event !== 'start')) {
      // A chain's first record is written together with its first checkpoint.
      this.#fault({ ...at, kind: 'forged', message: 'no valid checkpoint signs this chain' });
    } else {
      const tail = unsigned > 0 ? `, and its last ${unsigned} records are not signed` : '';
      this.#warn({
        ...at,
        kind: 'unclosed',
        message: `it was never closed: its gateway still runs or was killed, or its end was cut off${tail}`,
      });
    }
  }

  get #place(): Place {
    return { file: this.#file, line: this.#line };
  }

  #at({ chain, seq }: Frame) {
    return { ...this.#place, chain: detached(chain), seq };
  }

  #fault(finding: Finding): Finding {
    if (this.#faults.length < MAX_FINDINGS + this.#chains.size) this.#faults.push(finding);
    return finding;
  }

  #warn(finding: Finding): void {
    if (this.#warnings.length < MAX_FINDINGS) this.#warnings.push(finding);
  }
}

function missing(from: number, to: number): Pick<Finding, 'kind' | 'message'> {
  return {
    kind: 'missing',
    message:
      from === to
        ? 'it should stand before this line'
        : `records ${from} to ${to} should stand before this line`,
  };
}

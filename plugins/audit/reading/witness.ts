import { readLog } from 'gatekit/plugin';
import { CHECKPOINT_TYPE } from '../keys.js';
import type { Checkpoint, Frame } from '../record.js';
import type { Finding } from './findings.js';
import type { Signatures } from './signatures.js';

const JWS = /eyJ[\w-]+\.eyJ[\w-]+\.[\w-]{86}/g;

/** The checkpoints that a second sink received. The last of each chain vouches for all before it. */
export class Witness {
  readonly #latest = new Map<string, Checkpoint>();
  size = 0;

  /** Takes them from any text, such as what a syslog server wrote. Those that no trusted key signed are ignored. */
  async read(file: string, signatures: Signatures): Promise<void> {
    const before = this.size;
    for await (const { lines } of readLog(file)) {
      for (const jws of lines.join('\n').match(JWS) ?? []) {
        const opened = await signatures.open<Checkpoint>(jws, CHECKPOINT_TYPE);
        if (typeof opened === 'string') continue;
        const { payload } = opened;
        if (payload.seq > (this.#latest.get(payload.chain)?.seq ?? 0))
          this.#latest.set(payload.chain, payload);
        this.size++;
      }
    }
    if (this.size === before)
      throw new Error(`${file} holds no checkpoint that the key has signed.`);
  }

  contradicts({ chain, seq, hash }: Frame): boolean {
    const known = this.size > 0 ? this.#latest.get(chain) : undefined;
    return known?.seq === seq && known.hash !== hash;
  }

  /** What the sink has seen, and the log lacks. */
  *unmatched(
    found: ReadonlyMap<string, { seq: number; file: string; line: number }>,
    deletedThrough = '',
  ): Generator<Finding> {
    for (const { chain, seq, time } of this.#latest.values()) {
      const tip = found.get(chain);
      if (!tip && time > deletedThrough)
        yield {
          kind: 'missing',
          chain,
          message: `the whole chain is gone; it had ${seq + 1} records by ${time}`,
        };
      if (tip && tip.seq <= seq)
        yield {
          kind: 'missing',
          file: tip.file,
          line: tip.line,
          chain,
          seq: tip.seq + 1,
          message: `the chain's end was cut off; it had ${seq + 1} records by ${time}`,
        };
    }
  }
}

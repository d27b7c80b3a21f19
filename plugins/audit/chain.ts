import { hash as digest, randomUUID } from 'node:crypto';
import { stringifyJson } from 'gatekit/plugin';
import type { LogFile } from './log-file.js';

/** Stored logs outlive releases. docs/audit.md specifies this format. */
export const FORMAT_VERSION = 1;

/** This process's run of records, each of which holds the hash of the one before. */
export class Chain {
  readonly #id = randomUUID();
  #sequence = 0;
  #lastHash = '0'.repeat(64);

  constructor(private readonly file: LogFile) {}

  /** A record that could not be written is not part of the chain. */
  append(fields: object): void {
    const unsealed = stringifyJson({
      v: FORMAT_VERSION,
      time: new Date().toISOString(),
      ...fields,
      chain: this.#id,
      seq: this.#sequence + 1,
      prev: this.#lastHash,
    });
    const hash = digest('sha256', unsealed);
    this.file.append(`${unsealed.slice(0, -1)},"hash":"${hash}"}`);
    this.#sequence++;
    this.#lastHash = hash;
  }
}

import { statSync } from 'node:fs';
import { rotatedFiles } from 'gatekit/plugin';

const FIRST_AFTER_MS = 500;
const EVERY_MS = 100;

/** One line on a terminal, for runs that are long enough to need it. */
export class Progress {
  readonly #total: number;
  #done = 0;
  #nextAt = performance.now() + FIRST_AFTER_MS;
  #isShown = false;

  constructor(
    private readonly doing: string,
    logs: readonly string[],
  ) {
    const files = logs.flatMap((log) => [log, ...rotatedFiles(log).map(({ path }) => path)]);
    this.#total = files.reduce(
      (sum, file) => sum + (statSync(file, { throwIfNoEntry: false })?.size ?? 0),
      0,
    );
  }

  readonly onBytes = (bytes: number): void => {
    this.#done += bytes;
    if (!process.stderr.isTTY || performance.now() < this.#nextAt) return;
    this.#nextAt = performance.now() + EVERY_MS;
    this.#isShown = true;
    const percent = Math.min(100, Math.floor((100 * this.#done) / this.#total));
    process.stderr.write(`\r${this.doing} ${percent}% of ${Math.ceil(this.#total / 1e6)} MB\x1b[K`);
  };

  /** Before anything else is printed. */
  clear(): void {
    if (this.#isShown) process.stderr.write('\r\x1b[K');
    this.#isShown = false;
  }
}

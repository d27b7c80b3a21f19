// Hashing is most of the work of verifying, so for a long log a second thread does it.
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { isSealed } from '../record.js';

/** A shorter log is done before a thread has started. */
const WORTH_A_THREAD = 5000;

const check = (lines: readonly string[]) =>
  Uint8Array.from(lines, (line) => Number(isSealed(line)));

if (!isMainThread)
  parentPort?.on('message', (text: string) => parentPort?.postMessage(check(text.split('\n'))));

/** Says of each line whether it ends with its own hash. */
export class SealCheck {
  #checked = 0;
  #worker: Worker | undefined;
  readonly #waiting: { resolve(sealed: Uint8Array): void; reject(error: Error): void }[] = [];

  check(lines: readonly string[]): Promise<Uint8Array> {
    this.#checked += lines.length;
    if (this.#checked < WORTH_A_THREAD) return Promise.resolve(check(lines));
    this.#worker ??= new Worker(new URL(import.meta.url), {
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 4 },
    })
      .on('message', (sealed) => this.#waiting.shift()?.resolve(sealed))
      .on('error', (error) => this.#waiting.shift()?.reject(error));
    this.#worker.postMessage(lines.join('\n'));
    return new Promise((resolve, reject) => this.#waiting.push({ resolve, reject }));
  }

  async close(): Promise<void> {
    await this.#worker?.terminate();
  }
}

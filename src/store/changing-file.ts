import { statSync } from 'node:fs';

const RECHECK_MS = 250;

/** What was read from a file, which is read again soon after it changes. */
export class ChangingFile<T> {
  #value: T;
  #stamp: string;
  #checkedAt = performance.now();

  /** @throws what `read` does, now; a later failure is thrown from `value` until the file is mended */
  constructor(
    private readonly path: string,
    private readonly read: () => T,
  ) {
    this.#stamp = this.#stampNow();
    this.#value = read();
  }

  get value(): T {
    return performance.now() - this.#checkedAt < RECHECK_MS ? this.#value : this.latest;
  }

  get latest(): T {
    const stamp = this.#stampNow();
    if (stamp !== this.#stamp) [this.#value, this.#stamp] = [this.read(), stamp];
    this.#checkedAt = performance.now();
    return this.#value;
  }

  #stampNow(): string {
    const stats = statSync(this.path, { throwIfNoEntry: false });
    return `${stats?.ino} ${stats?.mtimeMs} ${stats?.size}`;
  }
}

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
    this.#stamp = stampOf(this.path);
    this.#value = read();
  }

  get value(): T {
    return performance.now() - this.#checkedAt < RECHECK_MS ? this.#value : this.latest;
  }

  get latest(): T {
    const stamp = stampOf(this.path);
    if (stamp !== this.#stamp) [this.#value, this.#stamp] = [this.read(), stamp];
    this.#checkedAt = performance.now();
    return this.#value;
  }
}

/** A text that differs once the file was written, replaced or removed. */
export function stampOf(path: string): string {
  try {
    const { ino, mtimeMs, ctimeMs, size } = statSync(path);
    return `${ino} ${mtimeMs} ${ctimeMs} ${size}`;
  } catch {
    return 'none';
  }
}

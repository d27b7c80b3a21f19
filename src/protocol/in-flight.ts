import { type Deferred, deferred } from './deferred.js';

/** Counts work that has begun and not ended. */
export class InFlight {
  #count = 0;
  #idle: Deferred | undefined;

  begin(): void {
    this.#count++;
  }

  readonly end = (): void => {
    if (--this.#count > 0) return;
    this.#idle?.resolve();
    this.#idle = undefined;
  };

  track<T>(work: Promise<T>): Promise<T> {
    this.begin();
    work.then(this.end, this.end);
    return work;
  }

  /** Undefined if it is idle now. */
  idle(): Promise<void> | undefined {
    if (this.#count === 0) return undefined;
    this.#idle ??= deferred();
    return this.#idle.promise;
  }
}

const SWEEP_MS = 25;

export interface Watched {
  /** The watchdog's own: where it has this one, or -1. */
  slot: number;
  /** Likewise. Zero until a sweep has seen it. */
  deadline: number;
  readonly timeoutMs: number;
  expire(): void;
}

/**
 * Times plugins with one sweeping timer, as a timer for each would cost more than most plugins do.
 * Nearly all are released before a sweep, so only a sweep reads the clock.
 */
export class Watchdog {
  readonly #watched: Watched[] = [];
  #sweeper: NodeJS.Timeout | undefined;

  watch(watched: Watched): void {
    watched.deadline = 0;
    if (watched.slot === -1) watched.slot = this.#watched.push(watched) - 1;
    this.#sweeper ??= setInterval(() => this.#sweep(), SWEEP_MS);
  }

  release(watched: Watched): void {
    if (watched.slot === -1) return;
    const last = this.#watched.pop() as Watched;
    if (last !== watched) {
      this.#watched[watched.slot] = last;
      last.slot = watched.slot;
    }
    watched.slot = -1;
  }

  /** Rejects if `work` takes longer. */
  limit<T>(work: Promise<T>, timeoutMs: number): Promise<T> {
    return new Promise((resolve, reject) => {
      const expire = () => reject(new Error('it timed out'));
      const watched = { slot: -1, deadline: 0, timeoutMs, expire };
      const settle = (finish: (value: T) => void) => (value: T) => {
        this.release(watched);
        finish(value);
      };
      this.watch(watched);
      work.then(settle(resolve), settle(reject));
    });
  }

  #sweep(): void {
    if (this.#watched.length === 0) {
      clearInterval(this.#sweeper);
      this.#sweeper = undefined;
    }
    const now = performance.now();
    for (const watched of [...this.#watched]) {
      watched.deadline ||= Math.ceil(now + watched.timeoutMs);
      if (watched.slot === -1 || watched.deadline > now) continue;
      this.release(watched);
      watched.expire();
    }
  }
}

const SWEEP_MS = 25;

export interface Watched {
  expire(): void;
}

/** Times plugins with one sweeping timer; two timers for each plugin would cost more than most do. */
export class Watchdog {
  readonly #deadlines = new Map<Watched, number>();
  #sweeper: NodeJS.Timeout | undefined;

  watch(watched: Watched, timeoutMs: number): void {
    this.#deadlines.set(watched, performance.now() + timeoutMs);
    this.#sweeper ??= setInterval(() => this.#sweep(), SWEEP_MS);
  }

  release(watched: Watched): void {
    this.#deadlines.delete(watched);
  }

  #sweep(): void {
    if (this.#deadlines.size === 0) {
      clearInterval(this.#sweeper);
      this.#sweeper = undefined;
    }
    const now = performance.now();
    for (const [watched, deadline] of this.#deadlines) {
      if (deadline > now) continue;
      this.#deadlines.delete(watched);
      watched.expire();
    }
  }
}

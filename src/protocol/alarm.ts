import { timerDelay } from './duration.js';

/** Each ring is a look at all that waits, so it does not ring more often than this. */
const PRECISION_MS = 10;

/** One timer for many deadlines, most of which are never reached. It rings at the earliest. */
export class Alarm {
  #timer: NodeJS.Timeout | undefined;
  #due = Number.POSITIVE_INFINITY;

  constructor(private readonly onRing: () => void) {}

  /** @param due on the clock of `performance.now()` */
  ringBy(due: number): void {
    if (due < this.#due - PRECISION_MS) {
      clearTimeout(this.#timer);
      this.#due = due;
      this.#timer = setTimeout(
        this.#ring,
        timerDelay(Math.max(due - performance.now(), PRECISION_MS)),
      );
    }
    this.#timer?.ref();
  }

  /** Nothing waits, so it need not keep the process alive. It stays set, for the next that does. */
  relax(): void {
    this.#timer?.unref();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#due = Number.POSITIVE_INFINITY;
  }

  readonly #ring = (): void => {
    this.stop();
    this.onRing();
  };
}

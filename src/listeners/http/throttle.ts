const WINDOW_MS = 60_000;
const MAX_KEYS = 100_000;

/** Counts failures for a minute from the first. */
export class Throttle {
  readonly #windows = new Map<string, { failures: number; endsAt: number }>();

  constructor(private readonly limit: number) {}

  /** Zero unless the key has used up its failures. */
  blockedForMs(key: string): number {
    const window = this.#windows.get(key);
    return window && window.failures >= this.limit
      ? Math.max(0, window.endsAt - performance.now())
      : 0;
  }

  /** Returns the number of failures in this minute, with this one. */
  fail(key: string): number {
    const now = performance.now();
    // Windows end in the order in which they began.
    for (const [oldest, { endsAt }] of this.#windows) {
      if (endsAt > now && this.#windows.size < MAX_KEYS) break;
      this.#windows.delete(oldest);
    }
    const window = this.#windows.get(key) ?? { failures: 0, endsAt: now + WINDOW_MS };
    this.#windows.set(key, window);
    return ++window.failures;
  }
}

/** One IPv6 customer has a whole /64. */
export function networkOf(address = ''): string {
  if (!address.includes(':')) return address;
  const [head = [], tail = []] = address.split('::').map((part) => part.split(':').filter(Boolean));
  const zeros = Array<string>(Math.max(0, 8 - head.length - tail.length)).fill('0');
  return [...head, ...zeros, ...tail]
    .slice(0, 4)
    .map((group) => Number.parseInt(group, 16))
    .join(':');
}

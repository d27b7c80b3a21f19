import type { RestartConfig } from '../config/model.js';

const MAX_DELAY_MS = 30_000;
/** A server that ran this long has recovered, and its earlier crashes no longer count. */
const STABLE_MS = 60_000;

export type Verdict = { restartInMs: number } | { state: 'stopped' | 'crashed' | 'failed' };

/** Decides what follows each unplanned exit of one server. */
export class RestartPolicy {
  #restarts = 0;

  constructor(private readonly config: RestartConfig) {}

  after(clean: boolean, ranForMs: number): Verdict {
    const { when, max, delayMs } = this.config;
    if (clean && when !== 'always') return { state: 'stopped' };
    if (when === 'never') return { state: 'crashed' };
    if (ranForMs >= STABLE_MS) this.#restarts = 0;
    if (this.#restarts >= max) return { state: 'failed' };
    const doubled = delayMs * 2 ** this.#restarts++;
    return { restartInMs: Math.min(doubled, Math.max(delayMs, MAX_DELAY_MS)) };
  }
}

import type { JsonObject } from '../protocol/json.js';
import type { Outcome } from './contract.js';
import type { Exchange } from './exchange.js';

/** When a plugin, or the way to the server, began and ended. In the clock of `performance.now()`. */
export interface Interval {
  readonly start: number;
  end: number;
}

export interface Timing {
  /** One for each decision. Each holds those after it. */
  readonly stages: Interval[];
  delivery?: Interval;
}

/** Watches every exchange for the gateway itself, as telemetry and the console do. */
export interface Tap {
  begin?(exchange: Exchange): void;
  /** May add to the params that have left the chain. */
  deliver?(exchange: Exchange, params: JsonObject): JsonObject;
  /** There is no exchange for what ended before it was a message, such as a failed sign-in. */
  end(outcome: Outcome, exchange?: Exchange): void;
}

/** A stage's time without that of the rest of the chain. */
export function ownTime({ stages, delivery }: Timing, at: number): number {
  const length = (interval: Interval | undefined) => (interval ? interval.end - interval.start : 0);
  return Math.max(0, length(stages[at]) - length(stages[at + 1] ?? delivery));
}

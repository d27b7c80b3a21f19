import { randomUUID } from 'node:crypto';
import { timerDelay } from '../../protocol/duration.js';
import type { ModernCall } from './modern-call.js';
import { invalidState } from './request-state.js';

/** Calls that wait for their client to come back. They count among a server's unanswered requests. */
export class ParkedCalls {
  readonly #calls = new Map<string, { call: ModernCall; expiry: NodeJS.Timeout }>();

  constructor(private readonly lifetimeMs: number) {}

  park(call: ModernCall): string {
    const id = randomUUID();
    const abandon = () => this.take(id).cancel({ reason: 'The client did not answer' });
    this.#calls.set(id, { call, expiry: setTimeout(abandon, timerDelay(this.lifetimeMs)).unref() });
    return id;
  }

  /** Each id works once, so that a repeated request cannot answer a later question. */
  take(id: string): ModernCall {
    const parked = this.#calls.get(id);
    if (!parked) throw invalidState('was used already, or its call is not on this gateway');
    this.#calls.delete(id);
    clearTimeout(parked.expiry);
    return parked.call;
  }
}

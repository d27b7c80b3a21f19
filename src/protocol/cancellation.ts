import { GatewayError } from './errors.js';
import type { JsonObject } from './json.js';

/** An AbortController for the hot path: the signal, which is slow to make, is made on demand. */
export class Cancellation {
  #notice: JsonObject | undefined;
  #listeners: ((notice: JsonObject) => void)[] | undefined;
  #controller: AbortController | undefined;

  get cancelled(): boolean {
    return this.#notice !== undefined;
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.cancelled) this.#controller.abort(cancelledError());
    return this.#controller.signal;
  }

  /** @param notice the params of `notifications/cancelled` that the other side may be given */
  cancel(notice: JsonObject = {}): void {
    if (this.cancelled) return;
    this.#notice = notice;
    this.#controller?.abort(cancelledError());
    for (const listener of this.#listeners ?? []) listener(notice);
  }

  onCancel(listener: (notice: JsonObject) => void): void {
    this.#listeners ??= [];
    this.#listeners.push(listener);
  }
}

export function cancelledError(): GatewayError {
  return new GatewayError('cancelled', 'The request was cancelled.');
}

import type { RequestOptions } from './endpoint.js';
import type { Json } from './json.js';

/** How a peer's messages leave: a pipe, HTTP requests, an event stream. */
export interface Wire {
  /** Bytes that the other side has yet to read. */
  readonly backlog: number;
  /**
   * When the wire is congested, returns the promise of its relief.
   * @param options those of the request that the message is, or belongs to
   */
  send(message: Json, options?: RequestOptions): Promise<void> | undefined;
  /** Reads no more until `until` resolves. */
  pause(until: Promise<void>): void;
}

import type { Receiver } from '../protocol/endpoint.js';

/** Takes one client's messages to the servers, and theirs to that client. */
export interface Router extends Receiver {
  /** Ends the servers that it had to itself. With a signal, they are not first asked politely. */
  close(signal?: NodeJS.Signals): Promise<void>;
}

import type { Receiver } from '../protocol/endpoint.js';
import type { Offer } from './merging-router.js';

/** Takes one client's messages to the servers, and theirs to that client. */
export interface Router extends Receiver {
  /** Takes on what a reload has put in force. Resolves when it no longer needs the servers that are gone. */
  refit(offer: Offer): Promise<void>;
  /** Ends the servers that it had to itself. With a signal, they are not first asked politely. */
  close(signal?: NodeJS.Signals): Promise<void>;
}

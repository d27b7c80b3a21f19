import type { Json } from '../protocol/json.js';

/** State that plugins keep between messages. Asynchronous, so that it can live in another process. */
export interface Store {
  get(key: string): Promise<Json | undefined>;
  set(key: string, value: Json, ttlMs?: number): Promise<void>;
  /** Sets a key that has no value. Of several callers who try, one gets true. */
  add(key: string, value: Json, ttlMs?: number): Promise<boolean>;
  delete(key: string): Promise<void>;
  /** Adds one, atomically. A count starts at its first increment and lasts `ttlMs`. */
  increment(key: string, ttlMs: number): Promise<{ count: number; expiresInMs: number }>;
}

/** Returns the store of one name. Each has its own room, so that a full one does not stop another. */
export type Stores = (name: string) => Store;

/** The store cannot be reached for now. That was logged once, and needs no line for each message. */
export class StoreUnavailable extends Error {
  constructor() {
    super('The store cannot be reached');
  }
}

export interface StoreConfig {
  readonly url: string;
  readonly prefix: string;
  readonly secret?: string;
}

import type { Json } from '../protocol/json.js';

/** State that plugins keep between messages. Asynchronous, so that it can live in another process. */
export interface Store {
  get(key: string): Promise<Json | undefined>;
  set(key: string, value: Json, ttlMs?: number): Promise<void>;
  delete(key: string): Promise<void>;
  /** Adds one, atomically. A count starts at its first increment and lasts `ttlMs`. */
  increment(key: string, ttlMs: number): Promise<{ count: number; expiresInMs: number }>;
}

/** The part of `store` under one prefix. */
export function scopedStore(store: Store, prefix: string): Store {
  return {
    get: (key) => store.get(prefix + key),
    set: (key, value, ttlMs) => store.set(prefix + key, value, ttlMs),
    delete: (key) => store.delete(prefix + key),
    increment: (key, ttlMs) => store.increment(prefix + key, ttlMs),
  };
}

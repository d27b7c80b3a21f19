import { cloneJson, type Json } from '../protocol/json.js';
import type { Store, Stores } from './store.js';

interface Entry {
  value: Json;
  readonly expiresAt: number;
}

/** Lives in this process's memory. When full it refuses, as evicting would reset a rate limit. */
class EmbeddedStore implements Store {
  readonly #entries = new Map<string, Entry>();
  #earliestExpiry = Number.POSITIVE_INFINITY;

  constructor(private readonly capacity = 100_000) {}

  async get(key: string): Promise<Json | undefined> {
    return cloneJson(this.#live(key, performance.now())?.value);
  }

  async set(key: string, value: Json, ttlMs = Number.POSITIVE_INFINITY): Promise<void> {
    this.#put(key, cloneJson(value), performance.now(), ttlMs);
  }

  async add(key: string, value: Json, ttlMs = Number.POSITIVE_INFINITY): Promise<boolean> {
    const now = performance.now();
    if (this.#live(key, now)) return false;
    this.#put(key, cloneJson(value), now, ttlMs);
    return true;
  }

  async delete(key: string): Promise<void> {
    this.#entries.delete(key);
  }

  async increment(key: string, ttlMs: number): Promise<{ count: number; expiresInMs: number }> {
    const now = performance.now();
    const entry = this.#live(key, now) ?? this.#put(key, 0, now, ttlMs);
    if (typeof entry.value !== 'number') throw new TypeError('This key does not hold a count');
    entry.value += 1;
    return { count: entry.value, expiresInMs: Math.min(ttlMs, Math.ceil(entry.expiresAt - now)) };
  }

  #live(key: string, now: number): Entry | undefined {
    const entry = this.#entries.get(key);
    return entry && entry.expiresAt > now ? entry : undefined;
  }

  #put(key: string, value: Json, now: number, ttlMs: number): Entry {
    if (!this.#entries.has(key) && this.#entries.size >= this.capacity) this.#makeRoom(now);
    const entry = { value, expiresAt: now + ttlMs };
    this.#entries.set(key, entry);
    this.#earliestExpiry = Math.min(this.#earliestExpiry, entry.expiresAt);
    return entry;
  }

  #makeRoom(now: number): void {
    if (this.#earliestExpiry <= now) {
      this.#earliestExpiry = Number.POSITIVE_INFINITY;
      for (const [key, { expiresAt }] of this.#entries) {
        if (expiresAt <= now) this.#entries.delete(key);
        else this.#earliestExpiry = Math.min(this.#earliestExpiry, expiresAt);
      }
    }
    if (this.#entries.size >= this.capacity) {
      throw new Error(`The store is full: it holds ${this.capacity} keys`);
    }
  }
}

export function embeddedStores(): Stores {
  const stores = new Map<string, Store>();
  return (name) => {
    const store = stores.get(name) ?? new EmbeddedStore();
    stores.set(name, store);
    return store;
  };
}

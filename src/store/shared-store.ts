import type { Json } from '../protocol/json.js';

/** State that outlasts this process, and that other gateways and commands see. */
export interface SharedStore {
  get(key: string): Promise<Json | undefined>;
  set(key: string, value: Json, ttlMs: number): Promise<void>;
  /** Sets a key that has no value. Of several processes that try, one gets true. */
  add(key: string, value: Json, ttlMs: number): Promise<boolean>;
  delete(key: string): Promise<void>;
  entries(): Promise<[key: string, value: Json][]>;
}

/** Returns the store of one name, such as a plugin's. */
export type SharedStores = (name: string) => SharedStore;

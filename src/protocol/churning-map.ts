const RENEW_AFTER = 64;

/**
 * A map for what is in flight. When V8 rebuilds a Map's table, the old one points at the new. Once
 * one of them is in the old generation, that chain keeps every later entry alive until a full
 * collection, which under load doubles both memory and time. So this moves to a new Map now and then.
 */
export class ChurningMap<K, V> {
  #entries = new Map<K, V>();
  #deletions = 0;

  get size(): number {
    return this.#entries.size;
  }

  get(key: K): V | undefined {
    return this.#entries.get(key);
  }

  has(key: K): boolean {
    return this.#entries.has(key);
  }

  set(key: K, value: V): void {
    this.#entries.set(key, value);
  }

  delete(key: K): void {
    if (!this.#entries.delete(key) || ++this.#deletions < RENEW_AFTER + this.#entries.size) return;
    this.#entries = new Map(this.#entries);
    this.#deletions = 0;
  }

  /** A copy, so entries may be deleted on the way through it. */
  entries(): [K, V][] {
    return [...this.#entries];
  }
}

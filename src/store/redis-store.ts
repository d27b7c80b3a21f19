import type { Json } from '../protocol/json.js';
import { parseJson, stringifyJson } from '../protocol/json-text.js';
import type { RedisLink } from './redis-link.js';
import { seal, unseal } from './sealing.js';
import type { SharedStore } from './shared-store.js';
import type { Store, StoreConfig } from './store.js';

/** docs/deployment.md specifies this format. */
const FORMAT = 'v1';
const INCREMENT = `
local count = redis.call('INCR', KEYS[1])
if count == 1 then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end
return {count, redis.call('PTTL', KEYS[1])}`;

const expiry = (ttlMs: number | undefined) =>
  Number.isFinite(ttlMs) ? ['PX', Math.max(1, Math.ceil(ttlMs ?? 0))] : [];

/** The keys of one name, shared by every gateway that has the same Redis and prefix. */
export class RedisStore implements Store, SharedStore {
  readonly #prefix: string;

  constructor(
    private readonly link: RedisLink,
    private readonly config: StoreConfig,
    name: string,
  ) {
    this.#prefix = `${config.prefix}:${FORMAT}:${name}:`;
  }

  async get(key: string): Promise<Json | undefined> {
    const place = this.#prefix + key;
    return this.#decode(place, await this.link.use((redis) => redis.get(place)));
  }

  async set(key: string, value: Json, ttlMs?: number): Promise<void> {
    await this.#put(key, value, expiry(ttlMs));
  }

  async add(key: string, value: Json, ttlMs?: number): Promise<boolean> {
    return (await this.#put(key, value, [...expiry(ttlMs), 'NX'])) === 'OK';
  }

  async delete(key: string): Promise<void> {
    await this.link.use((redis) => redis.del(this.#prefix + key));
  }

  async increment(key: string, ttlMs: number): Promise<{ count: number; expiresInMs: number }> {
    const answer = await this.link.use((redis) =>
      redis.eval(INCREMENT, 1, this.#prefix + key, Math.ceil(ttlMs)),
    );
    const [count, expiresInMs] = answer as [number, number];
    return { count, expiresInMs };
  }

  async entries(): Promise<[string, Json][]> {
    const match = `${this.#prefix.replace(/[\\*?[\]]/g, '\\$&')}*`;
    const found = await this.link.use(async (redis) => {
      const texts = new Map<string, string | null | undefined>();
      for await (const places of redis.scanStream({ match, count: 1000 }) as AsyncIterable<
        string[]
      >) {
        const values = places.length > 0 ? await redis.mget(places) : [];
        for (const [at, place] of places.entries()) texts.set(place, values[at]);
      }
      return texts;
    });
    return [...found].flatMap(([place, text]) => {
      const value = this.#decode(place, text);
      return value === undefined ? [] : [[place.slice(this.#prefix.length), value]];
    });
  }

  #put(key: string, value: Json, flags: readonly (string | number)[]): Promise<unknown> {
    const { secret } = this.config;
    const place = this.#prefix + key;
    const text = secret ? seal(secret, place, stringifyJson(value)) : stringifyJson(value);
    return this.link.use((redis) => redis.call('SET', place, text, ...flags));
  }

  #decode(place: string, stored: string | null | undefined): Json | undefined {
    if (typeof stored !== 'string') return undefined;
    const { secret } = this.config;
    try {
      // A count is never sealed, as Redis itself adds to it.
      return parseJson(
        (secret && !/^\d+$/.test(stored) ? unseal(secret, place, stored) : stored) ?? '',
      );
    } catch {
      throw new Error('The store holds a value that was written with another store.secret');
    }
  }
}

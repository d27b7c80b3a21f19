import { freezeJson, isObject, type JsonObject } from '../protocol/json.js';
import { hasEnvelope, termsOf, withEnvelope } from '../protocol/modern.js';
import type { ListKind } from '../upstreams/list-kinds.js';
import { entriesOf, fetchAllPages } from '../upstreams/listing.js';
import type { Server } from '../upstreams/server.js';

const MAX_DEFINITIONS = 100_000;
const FETCH_TIMEOUT_MS = 60_000;

/** What a wrapped server lists: learnt from what the client asks for, and fetched only if a plugin needs it. */
export class WrappedDefinitions {
  readonly #known = new Map<ListKind, Map<string, JsonObject>>();
  readonly #complete = new Map<ListKind, Promise<void>>();

  constructor(private readonly server: Server) {}

  of(kind: ListKind): ReadonlyMap<string, JsonObject> | undefined {
    return this.#known.get(kind);
  }

  learn(kind: ListKind, page: JsonObject): void {
    const known = this.#known.get(kind) ?? new Map<string, JsonObject>();
    this.#known.set(kind, known);
    for (const [name, entry] of entriesOf(kind, page)) {
      if (known.size < MAX_DEFINITIONS || known.has(name)) known.set(name, freezeJson(entry));
    }
  }

  onNotification(method: string): void {
    for (const kind of this.#complete.keys())
      if (kind.changed === method) this.#complete.delete(kind);
  }

  /**
   * Fetches the whole list, unless that was done since it last changed and `name` was in it.
   * @param asked the params of the client's request, whose era the fetch follows
   */
  async complete(kind: ListKind, asked: JsonObject, name?: string): Promise<void> {
    await this.#complete.get(kind);
    if (this.#complete.has(kind) && (name === undefined || this.of(kind)?.has(name))) return;
    // If the server cannot list, plugins find no definition, and decide what follows.
    const fetching = this.#fetch(kind, asked).catch(() => void this.#complete.delete(kind));
    this.#complete.set(kind, fetching);
    await fetching;
  }

  async #fetch(kind: ListKind, asked: JsonObject): Promise<void> {
    const terms = isObject(asked._meta) && hasEnvelope(asked) ? termsOf(asked) : undefined;
    const send = (method: string, params: JsonObject) =>
      this.server.request(method, terms ? withEnvelope(params, terms) : params, {
        timeoutMs: FETCH_TIMEOUT_MS,
      });
    const list = await fetchAllPages(this.server.info.name, kind, send);
    this.#known.delete(kind);
    this.learn(kind, list);
  }
}

import { type Host, type Json, visible } from 'gatekit/plugin';
import { type Book, openBook } from './book.js';
import {
  digestOf,
  type Held,
  heldKey,
  type Kind,
  type Options,
  own,
  type Pins,
  updatePins,
} from './pins.js';

const HELD_FOR_MS = 30 * 86_400_000;
/** More are still held back, but not written down for `pins diff`. */
const MAX_NOTED = 5000;
const NOTES_FRESH_MS = 5000;

/** Compares what servers offer with the pins, and notes what differs. */
export class Warden {
  readonly book: Book;
  /** Whether any client may have been given a list with something left out. */
  hasHeld = false;
  /** From the key of each held thing that this process has noted to its digest. */
  readonly #noted = new Map<string, string>();
  #loadedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly options: Options,
    private readonly host: Host,
  ) {
    this.book = openBook(options, host);
  }

  isPinned(
    server: string,
    kind: Kind,
    name: string,
    definition: Json | undefined,
    pins: Pins | undefined = this.book.recent,
  ): boolean {
    const pinned = own(own(pins, server)?.[kind], name);
    return (
      pinned !== undefined && definition !== undefined && digestOf(pinned) === digestOf(definition)
    );
  }

  /** Resolves to the names that are to be held back. @param whole all of this kind, for a first use */
  async inspect(
    server: string,
    kind: Kind,
    shown: Iterable<[string, Json]>,
    whole?: Iterable<[string, Json]>,
  ): Promise<Set<string>> {
    if (whole && this.options.first_use && !own(await this.book.read(), server)?.[kind]) {
      await updatePins(this.book, server, kind, (pinned) => pinned ?? Object.fromEntries(whole));
    }
    // Afresh now and then, as a store that has lost its data must be told again.
    if (performance.now() - this.#loadedAt > NOTES_FRESH_MS) await this.#loadNoted();
    const pins = await this.book.read();
    const held = new Set<string>();
    for (const [name, definition] of shown) {
      if (!this.isPinned(server, kind, name, definition, pins)) held.add(name);
      await this.#note({ server, kind, name, definition }, held.has(name));
    }
    this.hasHeld ||= held.size > 0;
    return held;
  }

  async #loadNoted(): Promise<void> {
    const notes = await this.host.sharedStore.entries();
    this.#noted.clear();
    for (const [key, held] of notes) this.#noted.set(key, digestOf((held as Held).definition));
    this.#loadedAt = performance.now();
  }

  async #note(item: Held, isHeld: boolean): Promise<void> {
    if (!isHeld && this.#noted.size === 0) return;
    const { sharedStore, logger } = this.host;
    const key = heldKey(this.book, item);
    if (!isHeld) {
      if (this.#noted.delete(key)) await sharedStore.delete(key);
    } else if (
      this.#noted.get(key) !== digestOf(item.definition) &&
      (this.#noted.has(key) || this.#noted.size < MAX_NOTED)
    ) {
      this.#noted.set(key, digestOf(item.definition));
      await sharedStore.set(key, item, HELD_FOR_MS);
      const what =
        item.kind === 'instructions'
          ? 'Its instructions are'
          : `"${visible(item.name.slice(0, 200))}" is`;
      logger.warn({ server: item.server }, `${what} not as pinned. See "gatekit pins diff".`);
    }
  }
}

import { ChangingFile, type Host, type Json, visible } from 'gatekit/plugin';
import {
  digestOf,
  type Held,
  heldKey,
  type Kind,
  type Options,
  own,
  pinFile,
  updatePins,
} from './pins.js';

const HELD_FOR_MS = 30 * 86_400_000;
/** More are still held back, but not written down for `pins diff`. */
const MAX_NOTED = 5000;

/** Compares what servers offer with the pins, and notes what differs. */
export class Warden {
  readonly #file;
  readonly #pins;
  /** From the key of each held thing that this process has noted to its digest. */
  readonly #noted = new Map<string, string>();
  #loaded: Promise<void> | undefined;

  constructor(
    private readonly options: Options,
    private readonly host: Host,
  ) {
    this.#file = pinFile(options, host);
    this.#pins = new ChangingFile(this.#file.path, () => this.#file.read()?.servers ?? {});
  }

  /** A new object whenever the file has changed. */
  get pins(): object {
    return this.#pins.value;
  }

  get holdsAny(): boolean {
    return this.#noted.size > 0;
  }

  isPinned(server: string, kind: Kind, name: string, definition: Json | undefined): boolean {
    const pinned = own(own(this.#pins.value, server)?.[kind], name);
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
    if (whole && this.options.first_use && !own(this.#pins.latest, server)?.[kind]) {
      await updatePins(this.#file, server, kind, (pinned) => pinned ?? Object.fromEntries(whole));
    }
    this.#loaded ??= this.#loadNoted();
    await this.#loaded;
    void this.#pins.latest;
    const held = new Set<string>();
    for (const [name, definition] of shown) {
      if (!this.isPinned(server, kind, name, definition)) held.add(name);
      await this.#note({ server, kind, name, definition }, held.has(name));
    }
    return held;
  }

  async #loadNoted(): Promise<void> {
    for (const [key, held] of await this.host.sharedStore.entries())
      this.#noted.set(key, digestOf((held as Held).definition));
  }

  async #note(item: Held, isHeld: boolean): Promise<void> {
    if (!isHeld && this.#noted.size === 0) return;
    const { sharedStore, logger } = this.host;
    const key = heldKey(this.#file, item);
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

import { equalJson } from '../protocol/json.js';
import type { Listing } from './listing.js';

/** One list of one server, kept until it changes. */
export class CachedList {
  #known: Listing | undefined;
  #fresh = false;
  #loadedAt = 0;
  #loading: Promise<Listing> | undefined;
  #lagging = false;
  #changeAnnounced = false;

  /** @param onChange called when the list differs from what clients were last given or told */
  constructor(
    private readonly fetch: () => Promise<Listing>,
    private readonly onChange: () => void,
  ) {}

  /** The last list that was loaded, even if it has changed since. */
  get known(): Listing | undefined {
    return this.#known;
  }

  get fresh(): boolean {
    return this.#fresh;
  }

  /** Someone has gone on without this list, so it is not worth waiting for again. */
  get lagging(): boolean {
    return this.#lagging;
  }

  markLagging(): void {
    if (!this.#fresh) this.#lagging = true;
  }

  load(): Promise<Listing> {
    if (this.#fresh && this.#known) return Promise.resolve(this.#known);
    if (this.#loading) return this.#loading;
    // A load that is invalidated on its way is still the best known, until a later one lands.
    const loading: Promise<Listing> = this.fetch().then(
      (listing) => {
        if (this.#loading === loading) this.#keep(listing);
        else if (!this.#fresh) this.#known = listing;
        return listing;
      },
      (error) => {
        if (this.#loading === loading) {
          this.#loading = undefined;
          this.#lagging = true;
        }
        throw error;
      },
    );
    this.#loading = loading;
    return loading;
  }

  /** @param announced clients are being told already */
  invalidate(announced: boolean): void {
    this.#fresh = false;
    this.#loading = undefined;
    this.#changeAnnounced = announced;
  }

  expireAfter(maxAgeMs: number): void {
    if (this.#fresh && performance.now() - this.#loadedAt >= maxAgeMs) this.invalidate(false);
  }

  #keep(listing: Listing): void {
    const differs = this.#known && !equalJson(this.#known.result, listing.result);
    const missed = this.#lagging && listing.entries.size > 0;
    const changed = missed || (differs && !this.#changeAnnounced);
    this.#known = listing;
    this.#fresh = true;
    this.#loadedAt = performance.now();
    this.#loading = undefined;
    this.#lagging = false;
    if (changed) this.onChange();
  }
}

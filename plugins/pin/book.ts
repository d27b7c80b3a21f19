import { randomUUID } from 'node:crypto';
import { join, resolve } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { ChangingFile, type Host, PrivateFile, type Store } from 'gatekit/plugin';
import type { Options, Pins } from './pins.js';

/** docs/plugins.md specifies this format. */
const FORMAT_VERSION = 1;
const FRESH_MS = 1000;
const LOCK_MS = 5000;

type PinFile = PrivateFile<{ servers: Pins }>;

/** Where pins are kept. */
export interface Book {
  readonly name: string;
  /** The pins as of a moment ago, or undefined if they must be read. The same object until they change. */
  readonly recent: Pins | undefined;
  read(): Promise<Pins>;
  /** Changes them while no other process does. */
  update(change: (pins: Pins) => Pins): Promise<void>;
}

export function openBook({ file: named }: Options, host: Host): Book {
  const file: PinFile = new PrivateFile(
    named ? resolve(host.configDir, named) : join(host.stateDir, 'pins.json'),
    FORMAT_VERSION,
  );
  return host.isClustered && !named ? new StoreBook(host.pluginStore, file) : fileBook(file);
}

function fileBook(file: PinFile): Book {
  const pins = new ChangingFile(file.path, () => file.read()?.servers ?? {});
  return {
    name: file.path,
    get recent() {
      return pins.value;
    },
    read: async () => pins.latest,
    update: (change) =>
      file.locked(() => file.write({ servers: change(file.read()?.servers ?? {}) })),
  };
}

class StoreBook implements Book {
  readonly name = 'store';
  #known: { revision: string; servers: Pins } | undefined;
  #readAt = Number.NEGATIVE_INFINITY;

  /** @param file what a gateway pinned before it joined a cluster */
  constructor(
    private readonly store: Store,
    private readonly file: PinFile,
  ) {}

  get recent(): Pins | undefined {
    return performance.now() - this.#readAt < FRESH_MS ? this.#known?.servers : undefined;
  }

  async read(): Promise<Pins> {
    const { store } = this;
    const revision = await store.get('revision');
    if (!this.#known || revision !== this.#known.revision) {
      // A store that has lost its data gets the pins back, or what has changed since would be trusted anew.
      const known = this.#known ?? {
        revision: randomUUID(),
        servers: this.file.read()?.servers ?? {},
      };
      const isWorthKeeping = Object.keys(known.servers).length > 0;
      if (revision === undefined && isWorthKeeping && (await store.add('pins', known)))
        await store.set('revision', known.revision);
      this.#known = ((await store.get('pins')) as typeof known | undefined) ?? known;
    }
    this.#readAt = performance.now();
    return this.#known.servers;
  }

  async update(change: (pins: Pins) => Pins): Promise<void> {
    const { store } = this;
    while (!(await store.add('lock', true, LOCK_MS))) await delay(20);
    try {
      const revision = randomUUID();
      await store.set('pins', { revision, servers: change(await this.read()) });
      await store.set('revision', revision);
    } finally {
      await store.delete('lock');
    }
  }
}

import { hash } from 'node:crypto';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Json } from '../protocol/json.js';
import { PrivateFile } from './private-file.js';
import type { SharedStore } from './shared-store.js';

/** docs/configuration.md specifies this format. */
const FORMAT_VERSION = 1;
const SWEEP_EVERY_MS = 60_000;
const MAX_KEYS = 100_000;

interface Entry {
  readonly key: string;
  readonly value: Json;
  /** In milliseconds since 1970. */
  readonly expires: number;
}

/** One file a key, so that processes need no lock to change different keys. */
export class FolderStore implements SharedStore {
  #sweptAt = Number.NEGATIVE_INFINITY;
  #size = 0;

  constructor(private readonly folder: string) {}

  async get(key: string): Promise<Json | undefined> {
    return liveEntry(this.#fileOf(key))?.value;
  }

  async set(key: string, value: Json, ttlMs: number): Promise<void> {
    this.#withRoom(key).write({ key, value, expires: Date.now() + ttlMs });
  }

  async add(key: string, value: Json, ttlMs: number): Promise<boolean> {
    const file = this.#withRoom(key);
    const entry = { key, value, expires: Date.now() + ttlMs };
    if (file.create(entry)) return true;
    return file.locked(() => {
      if (liveEntry(file)) return false;
      file.write(entry);
      return true;
    });
  }

  async delete(key: string): Promise<void> {
    this.#fileOf(key).remove();
  }

  async entries(): Promise<[string, Json][]> {
    return this.#files()
      .flatMap((file) => liveEntry(file) ?? [])
      .map(({ key, value }) => [key, value]);
  }

  #fileOf(key: string): PrivateFile<Entry> {
    return new PrivateFile(join(this.folder, `${hash('sha256', key)}.json`), FORMAT_VERSION);
  }

  #files(): PrivateFile<Entry>[] {
    const names = existsSync(this.folder) ? readdirSync(this.folder) : [];
    return names
      .filter((name) => name.endsWith('.json'))
      .map((name) => new PrivateFile(join(this.folder, name), FORMAT_VERSION));
  }

  /** When full it refuses, as evicting would lift a restriction. */
  #withRoom(key: string): PrivateFile<Entry> {
    if (performance.now() - this.#sweptAt > SWEEP_EVERY_MS) {
      this.#sweptAt = performance.now();
      this.#size = 0;
      for (const file of this.#files()) {
        if (liveEntry(file)) this.#size++;
        else file.remove();
      }
    }
    const file = this.#fileOf(key);
    if (existsSync(file.path) || ++this.#size <= MAX_KEYS) return file;
    throw new Error(`${this.folder} is full: it holds ${MAX_KEYS} keys`);
  }
}

function liveEntry(file: PrivateFile<Entry>): Entry | undefined {
  const entry = existsSync(file.path) ? file.read() : undefined;
  return entry && entry.expires > Date.now() ? entry : undefined;
}

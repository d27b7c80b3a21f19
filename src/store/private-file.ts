// Small files of state that only their owner may read, such as keys and tokens.
import { randomUUID } from 'node:crypto';
import {
  linkSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { isObject } from '../protocol/json.js';
import { parseJson, stringifyJson } from '../protocol/json-text.js';

/** No holder works this long, so an older lock was left by a process that died. */
const STALE_LOCK_MS = 30_000;
const LOCK_POLL_MS = 25;

/** A JSON file with a format version, replaced whole or not at all. */
export class PrivateFile<T extends object> {
  constructor(
    readonly path: string,
    private readonly version: number,
    /** False spares the wait for the disk, where a power cut may lose the last write. */
    private readonly durable = true,
  ) {}

  /** Undefined if there is no file. */
  read(): T | undefined {
    let stored: unknown;
    try {
      stored = parseJson(readFileSync(this.path, 'utf8').trim());
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
      // The parser's message would quote the file.
      throw error instanceof SyntaxError ? new Error(`${this.path} is not valid JSON`) : error;
    }
    if (isObject(stored) && stored.v === this.version) return stored as T;
    throw new Error(`${this.path} is not in format ${this.version}; a later Gatekit may read it`);
  }

  write(value: T): void {
    this.#put(value, renameSync);
  }

  /** False if the file exists. Unlike a rename, a link fails if another process was first. */
  create(value: T): boolean {
    try {
      this.#put(value, linkSync);
      return true;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EEXIST') return false;
      throw error;
    }
  }

  #put(value: T, place: (draft: string, path: string) => void): void {
    const draft = `${this.path}.${randomUUID()}`;
    mkdirSync(dirname(this.path), { recursive: true, mode: 0o700 });
    try {
      writeFileSync(draft, `${stringifyJson({ v: this.version, ...value }, 2)}\n`, {
        mode: 0o600,
        flush: this.durable,
      });
      place(draft, this.path);
    } finally {
      rmSync(draft, { force: true });
    }
  }

  remove(): void {
    rmSync(this.path, { force: true });
  }

  /** Runs `work` while no other process does so for this file. */
  async locked<R>(work: () => R | Promise<R>): Promise<R> {
    const lock = `${this.path}.lock`;
    mkdirSync(dirname(lock), { recursive: true, mode: 0o700 });
    while (!tryLock(lock)) await delay(LOCK_POLL_MS);
    try {
      return await work();
    } finally {
      rmSync(lock, { force: true });
    }
  }
}

function tryLock(lock: string): boolean {
  try {
    writeFileSync(lock, '', { flag: 'wx', mode: 0o600 });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
    const takenAt = statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (Date.now() - takenAt > STALE_LOCK_MS) rmSync(lock, { force: true });
    return false;
  }
}

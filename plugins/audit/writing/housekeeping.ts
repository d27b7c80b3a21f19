// Compresses rotated files and deletes old ones. One of the processes that share a log does it at a time.
import { createReadStream, createWriteStream } from 'node:fs';
import { rename, rm, stat } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { type Logger, messageOf, type RotatedFile, rotatedFiles } from 'gatekit/plugin';
import { type AuditKey, RETENTION_TYPE } from '../keys.js';
import { besideLog, Lease } from '../lease.js';
import { entryOf } from './entry.js';
import { syncFolder } from './log-file.js';
import type { Recorder } from './recorder.js';
import { retentionOf } from './retention.js';

/** By then, no other process still writes to a rotated file. */
const GRACE_MS = 1500;
const EVERY_MS = 3_600_000;

export interface HousekeepingTerms {
  readonly compress: boolean;
  readonly maxAgeMs: number;
  readonly maxFiles: number;
}

export class Housekeeping {
  readonly #stopping = new AbortController();
  readonly #regular = setInterval(() => this.soon(), EVERY_MS).unref();
  #timer: NodeJS.Timeout | undefined;
  #running: Promise<void> = Promise.resolve();

  constructor(
    private readonly log: string,
    private readonly terms: HousekeepingTerms,
    private readonly parts: { recorder: Recorder; key: AuditKey; logger: Logger },
  ) {}

  soon(delayMs = GRACE_MS): void {
    if (this.#stopping.signal.aborted) return;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.#running = this.#running.then(() => this.#run());
    }, delayMs).unref();
  }

  /** What is left is done by the next process. */
  async close(): Promise<void> {
    clearInterval(this.#regular);
    clearTimeout(this.#timer);
    this.#stopping.abort();
    await this.#running;
  }

  async #run(): Promise<void> {
    const { compress, maxAgeMs, maxFiles } = this.terms;
    const lease = new Lease(besideLog(this.log, 'housekeeping'));
    try {
      if (!lease.take()) return this.soon();
      const files = rotatedFiles(this.log);
      const settled = files.filter(({ rotatedAt }) => Date.now() - rotatedAt >= GRACE_MS);
      const expired = settled.filter(
        ({ rotatedAt }, at) => at < files.length - maxFiles || Date.now() - rotatedAt > maxAgeMs,
      );
      if (expired.length > 0) await this.#delete(expired);
      for (const { path } of compress ? settled.slice(expired.length) : [])
        if (!path.endsWith('.gz')) await this.#compress(path);
      if (settled.length < files.length) this.soon();
    } catch (error) {
      if (!this.#stopping.signal.aborted)
        this.parts.logger.error(`Cannot tidy ${this.log}: ${messageOf(error)}`);
    } finally {
      lease.release();
    }
  }

  /** The signed record comes first, or the rest of the log would not verify. */
  async #delete(files: readonly RotatedFile[]): Promise<void> {
    const { recorder, key } = this.parts;
    const retention = await retentionOf(files, this.#stopping.signal);
    const details = {
      files: files.slice(0, 100).map(({ path }) => basename(path)),
      count: files.length,
      through: retention.through,
    };
    const entry = entryOf('retention', { details, jws: key.sign(RETENTION_TYPE, retention) });
    if (!recorder.write(entry) || !(await recorder.sync()))
      throw new Error('the deletion cannot be recorded');
    for (const { path } of files)
      await Promise.all([path, `${path}.gz`].map((one) => rm(one, { force: true })));
  }

  async #compress(path: string): Promise<void> {
    const draft = besideLog(this.log, 'compressing');
    const source = createReadStream(path);
    try {
      await pipeline(source, createGzip(), createWriteStream(draft, { mode: 0o600, flush: true }), {
        signal: this.#stopping.signal,
      });
      if ((await stat(path)).size !== source.bytesRead) return this.soon();
      await rename(draft, `${path}.gz`);
      syncFolder(dirname(path));
      await rm(path);
    } finally {
      await rm(draft, { force: true });
    }
  }
}

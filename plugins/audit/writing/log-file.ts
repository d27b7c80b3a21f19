import {
  closeSync,
  fdatasync,
  fdatasyncSync,
  fstatSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readSync,
  renameSync,
  statSync,
  writeSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { ROTATION_NOTICE_MS, rotatedFiles, rotatedPath } from 'gatekit/plugin';
import { besideLog, Lease } from '../lease.js';

const NEWLINE = 0x0a;
const DAY_MS = 86_400_000;
const RETRY_ROTATION_MS = 10_000;

export interface FileTerms {
  readonly maxBytes: number;
  readonly daily: boolean;
  readonly durable: boolean;
  /** Is told of each rotation, and of why one failed. */
  onRotation(error?: unknown): void;
}

/**
 * Appends lines with one system call: a killed process loses none that it wrote, and lines from
 * several processes do not mix. Any of those may rotate the file; the others follow.
 */
export class LogFile {
  #descriptor = -1;
  #inode = 0;
  #size = 0;
  #day = 0;
  #endsMidLine = false;
  #checkedAt = 0;
  #noRotationBefore = 0;
  #syncing: Promise<void> | undefined;
  #nextSync: Promise<void> | undefined;

  constructor(
    readonly path: string,
    private readonly terms: FileTerms,
  ) {
    this.#open();
  }

  /** Returns how many of the lines were written whole. @throws if nothing was written */
  append(lines: readonly string[]): number {
    const text = `${lines.join('\n')}\n`;
    if (performance.now() - this.#checkedAt > ROTATION_NOTICE_MS) this.#follow();
    if (this.#isDue(text.length)) this.#rotate(text.length);
    const whole = this.#write(text, lines.length);
    // This process stood still between looking and writing, for long enough that the file is gone.
    const wasPaused = performance.now() - this.#checkedAt > 10 * ROTATION_NOTICE_MS;
    if (!wasPaused || fstatSync(this.#descriptor).nlink > 0) return whole;
    this.#open();
    return this.#write(text, lines.length);
  }

  /** Resolves once all that was appended is on the disk. Those who wait together share one flush. */
  sync(): Promise<void> {
    if (!this.#syncing) {
      this.#syncing = promisify(fdatasync)(this.#descriptor).finally(() => {
        this.#syncing = undefined;
      });
      return this.#syncing;
    }
    const again = () => {
      this.#nextSync = undefined;
      return this.#descriptor === -1 ? undefined : this.sync();
    };
    this.#nextSync ??= this.#syncing.then(again, again);
    return this.#nextSync;
  }

  close(): void {
    const descriptor = this.#descriptor;
    if (descriptor === -1) return;
    if (this.terms.durable) fdatasyncSync(descriptor);
    this.#descriptor = -1;
    const release = () => closeSync(descriptor);
    if (this.#syncing) this.#syncing.then(release, release);
    else release();
  }

  #write(text: string, count: number): number {
    // A torn line is left as it is, but must not swallow these.
    const separator = this.#endsMidLine ? '\n' : '';
    const written = writeSync(this.#descriptor, separator + text);
    this.#size += written;
    if (written === separator.length + Buffer.byteLength(text)) {
      this.#endsMidLine = false;
      return count;
    }
    const bytes = Buffer.from(separator + text);
    if (written > 0) this.#endsMidLine = bytes[written - 1] !== NEWLINE;
    // With only its newline missing, a record is whole.
    return bytes.subarray(separator.length, written + 1).filter((byte) => byte === NEWLINE).length;
  }

  #open(): void {
    mkdirSync(dirname(this.path), { recursive: true, mode: 0o700 });
    const descriptor = openSync(this.path, 'a+', 0o600);
    try {
      this.close();
    } catch (error) {
      closeSync(descriptor);
      throw error;
    }
    const { ino, size } = fstatSync(descriptor);
    const read = (start: number, length: number) => {
      const bytes = Buffer.alloc(length);
      return bytes.toString('latin1', 0, readSync(descriptor, bytes, 0, length, start));
    };
    const firstTime =
      size > 0 ? Date.parse(/"time":"([^"]+)"/.exec(read(0, 64))?.[1] ?? '') : Number.NaN;
    this.#descriptor = descriptor;
    this.#inode = ino;
    this.#size = size;
    this.#day = Math.floor((firstTime || Date.now()) / DAY_MS);
    this.#endsMidLine = size > 0 && read(size - 1, 1) !== '\n';
    this.#checkedAt = performance.now();
    if (this.terms.durable) syncFolder(dirname(this.path));
  }

  /** Moves to the file that now has the name, and learns what others have added. */
  #follow(): void {
    const stats = statSync(this.path, { throwIfNoEntry: false });
    if (stats?.ino === this.#inode) this.#size = stats.size;
    else this.#open();
    this.#checkedAt = performance.now();
  }

  #isDue(more: number): boolean {
    const { maxBytes, daily } = this.terms;
    const isOld = daily && Math.floor(Date.now() / DAY_MS) > this.#day;
    if (isOld && this.#size === 0) this.#day = Math.floor(Date.now() / DAY_MS);
    return (
      this.#size > 0 &&
      (isOld || this.#size + more > maxBytes) &&
      performance.now() >= this.#noRotationBefore
    );
  }

  /** A rotation that fails loses nothing, so the file goes on growing. */
  #rotate(more: number): void {
    const lease = new Lease(besideLog(this.path, 'rotating'));
    try {
      if (!lease.take()) return;
      this.#follow();
      if (!this.#isDue(more)) return;
      // Names give the order, even if the clock goes back.
      const time = Math.max(Date.now(), (rotatedFiles(this.path).at(-1)?.rotatedAt ?? 0) + 1);
      renameSync(this.path, rotatedPath(this.path, time));
      this.#open();
      this.terms.onRotation();
    } catch (error) {
      this.#noRotationBefore = performance.now() + RETRY_ROTATION_MS;
      this.terms.onRotation(error);
    } finally {
      lease.release();
    }
  }
}

/** A new name outlasts a power cut only once its folder is flushed. Windows needs and allows no such thing. */
export function syncFolder(folder: string): void {
  if (process.platform === 'win32') return;
  const descriptor = openSync(folder, 'r');
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

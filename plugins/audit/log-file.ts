import { closeSync, fstatSync, mkdirSync, openSync, readSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';

const NEWLINE = 0x0a;

/**
 * Appends lines, each with one system call: a killed process loses none that it wrote, and lines
 * from several processes do not mix.
 */
export class LogFile {
  #descriptor: number | undefined;
  #endsMidLine: boolean;

  constructor(readonly path: string) {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    this.#descriptor = openSync(path, 'a+', 0o600);
    this.#endsMidLine = endsMidLine(this.#descriptor);
  }

  /** @throws unless the whole line was written */
  append(line: string): void {
    if (this.#descriptor === undefined) throw new Error('the log is closed');
    // A torn line is left as it is, but must not swallow this one.
    const bytes = Buffer.from(`${this.#endsMidLine ? '\n' : ''}${line}\n`);
    const written = writeSync(this.#descriptor, bytes);
    if (written > 0) this.#endsMidLine = bytes[written - 1] !== NEWLINE;
    // With only its newline missing, the record is whole.
    if (written < bytes.length - 1) throw new Error('the disk took only part of a record');
  }

  close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
    this.#descriptor = undefined;
  }
}

function endsMidLine(descriptor: number): boolean {
  const { size } = fstatSync(descriptor);
  const last = Buffer.alloc(1);
  return size > 0 && readSync(descriptor, last, 0, 1, size - 1) === 1 && last[0] !== NEWLINE;
}

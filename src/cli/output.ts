import type { Writable } from 'node:stream';
import { stringifyJson } from '../protocol/json-text.js';
import { printable } from '../text/visible.js';

/** Prints a command's findings, for a person or as JSON. */
export class Output {
  constructor(
    private readonly stdout: Writable,
    readonly json: boolean,
  ) {}

  print(data: unknown, text: string): Promise<void> {
    if (this.json) return this.#write(stringifyJson(data));
    // Servers write much of this text. Through a pipe it is data, and stays as it is.
    const isTerminal = 'isTTY' in this.stdout && this.stdout.isTTY;
    return this.#write(isTerminal ? text.replace(/[^\r\n\t]+|\r(?!\n)/g, printable) : text);
  }

  /** For output that comes in pieces. Resolves to false once the reader has gone. */
  stream(text: string): Promise<boolean> {
    return new Promise((resolve) => this.stdout.write(text, (error) => resolve(!error)));
  }

  /** A failure goes to stderr, unless a program is reading. */
  async fail(data: unknown, text: string): Promise<void> {
    if (this.json) await this.#write(stringifyJson(data));
    else process.stderr.write(`${text.split('\n').map(printable).join('\n')}\n`);
  }

  #write(text: string): Promise<void> {
    const line = text === '' || text.endsWith('\n') ? text : `${text}\n`;
    return new Promise((resolve) => this.stdout.write(line, () => resolve()));
  }
}

/** Rows with their columns lined up. */
export function table(rows: readonly (readonly string[])[]): string {
  const cells = rows.map((row) => row.map(printable));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [at, cell] of row.entries()) widths[at] = Math.max(widths[at] ?? 0, cell.length);
  }
  const line = (row: string[]) => row.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join('  ');
  return cells.map((row) => line(row).trimEnd()).join('\n');
}

import type { Readable } from 'node:stream';
import { LineSplitter } from '../../protocol/line-splitter.js';
import type { Logger } from '../../telemetry/logger.js';
import type { Mask } from '../../telemetry/mask.js';
import { printable } from '../../text/visible.js';

const MAX_LINE_BYTES = 16 * 1024;
const MAX_LOGGED_CHARACTERS = 2000;
const MAX_LINES_A_SECOND = 200;
const RECENT_LINES = 20;

/** What a server prints besides protocol. All of it is read; a flood is only counted. */
export class ServerLog {
  readonly #recent: string[] = [];
  #linesThisSecond = 0;

  constructor(
    private readonly logger: Logger,
    private readonly mask: Mask,
    private readonly keep: (line: string) => void,
  ) {}

  drain(stderr: Readable): void {
    const splitter = new LineSplitter(
      MAX_LINE_BYTES,
      (line) => this.#stderr(line),
      () => ({ push() {}, end: () => this.#stderr(`[a line over ${MAX_LINE_BYTES} bytes]`) }),
    );
    stderr.on('data', (chunk: Buffer) => splitter.push(chunk));
    stderr.on('end', () => splitter.end()).on('error', () => splitter.end());
  }

  skipped(line: string): void {
    if (this.#admit()) this.logger.warn(`Skipped, as it is not MCP: ${this.#tidy(line)}`);
  }

  /** The line of recent stderr most likely to say why the server died. */
  lastWords(): string | undefined {
    const telling = /error|fatal|exception|panic|not found|missing|denied|usage/i;
    // Stack frames, and the source line that Node quotes above an error, say nothing.
    const lines = this.#recent.filter((line) => !/^\s/.test(line));
    const line = lines.findLast((line) => telling.test(line)) ?? this.#recent.at(-1);
    return line && printable(this.#tidy(line).trim().slice(0, 300));
  }

  #stderr(line: string): void {
    if (line.trim() === '') return;
    if (this.#recent.push(line) > RECENT_LINES) this.#recent.shift();
    if (!this.#admit()) return;
    const tidy = this.#tidy(line);
    this.logger.info(tidy);
    this.keep(tidy);
  }

  /** Masked before it is cut, as half a secret would no longer be recognised. */
  #tidy(line: string): string {
    return this.mask(line).slice(0, MAX_LOGGED_CHARACTERS).trimEnd();
  }

  #admit(): boolean {
    if (this.#linesThisSecond === 0) setTimeout(() => this.#nextSecond(), 1000).unref();
    return ++this.#linesThisSecond <= MAX_LINES_A_SECOND;
  }

  #nextSecond(): void {
    const omitted = this.#linesThisSecond - MAX_LINES_A_SECOND;
    if (omitted > 0) this.logger.warn(`Left ${omitted} lines of its output out of the log.`);
    this.#linesThisSecond = 0;
  }
}

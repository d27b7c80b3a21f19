import type { Readable, Writable } from 'node:stream';
import type { Json } from './json.js';
import { stringifyJson } from './json-text.js';
import type { LineSplitter } from './line-splitter.js';
import type { Wire } from './wire.js';

/** Above this backlog, whoever feeds the channel is asked to wait. */
const CONGESTION_BYTES = 1024 * 1024;

const uncork = (stream: Writable) => stream.uncork();

/** A pair of streams that carry one JSON message a line, with flow control both ways. */
export class LineChannel implements Wire {
  /** Resolves when nothing more will be read. */
  readonly inputEnded: Promise<void>;
  /** Resolves when nothing more can be written. */
  readonly outputBroken: Promise<void>;
  readonly #pauses = new Set<Promise<void>>();
  #drained: Promise<void> | undefined;
  #pausable = true;
  #endInput = () => {};

  constructor(
    private readonly input: Readable,
    private readonly output: Writable,
  ) {
    this.inputEnded = new Promise((resolve) => {
      this.#endInput = resolve;
    });
    this.outputBroken = new Promise((resolve) => output.on('error', () => resolve()));
  }

  get backlog(): number {
    return this.output.writableLength;
  }

  get paused(): boolean {
    return this.#pauses.size > 0;
  }

  readInto(splitter: LineSplitter): void {
    const end = () => {
      splitter.end();
      this.#endInput();
    };
    this.input.on('data', (chunk: Buffer) => splitter.push(chunk));
    this.input.on('end', end).on('close', end).on('error', end);
    if (this.input.destroyed) end();
  }

  send(message: Json): Promise<void> | undefined {
    if (!this.output.writable) return undefined;
    // What is sent in one turn goes out in one system call.
    if (!this.output.writableCorked) {
      this.output.cork();
      process.nextTick(uncork, this.output);
    }
    this.output.write(`${stringifyJson(message)}\n`);
    if (this.backlog <= CONGESTION_BYTES) return undefined;
    this.#drained ??= this.flushed().then(() => {
      this.#drained = undefined;
    });
    return this.#drained;
  }

  /** Resolves once all that was sent so far is written, or never can be. */
  flushed(): Promise<void> {
    if (!this.output.writable || this.backlog === 0) return Promise.resolve();
    return new Promise((resolve) => this.output.write('', () => resolve()));
  }

  /** Ignores pauses from now on. */
  readToEnd(): void {
    this.#pausable = false;
    this.input.resume();
  }

  pause(until: Promise<void>): void {
    if (!this.#pausable || this.#pauses.has(until)) return;
    this.#pauses.add(until);
    this.input.pause();
    void until.then(() => {
      this.#pauses.delete(until);
      if (!this.paused) this.input.resume();
    });
  }
}

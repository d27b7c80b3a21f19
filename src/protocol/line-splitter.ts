const NEWLINE = 0x0a;

/** Takes the bytes of a line that is too long to keep. */
export interface Overflow {
  push(bytes: Buffer): void;
  end(): void;
}

/** Cuts a byte stream into lines, holding at most `maxBytes` of one. */
export class LineSplitter {
  #parts: Buffer[] = [];
  #length = 0;
  #overflow: Overflow | undefined;

  constructor(
    private readonly maxBytes: number,
    private readonly onLine: (line: string) => void,
    private readonly onOverflow: () => Overflow,
  ) {}

  push(chunk: Buffer): void {
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end !== -1; end = chunk.indexOf(NEWLINE, start)) {
      if (this.#length === 0 && end - start <= this.maxBytes) {
        this.onLine(chunk.toString('utf8', start, end));
      } else {
        this.#keep(chunk.subarray(start, end));
        this.end();
      }
      start = end + 1;
    }
    if (start < chunk.length) this.#keep(chunk.subarray(start));
  }

  /** Ends the current line, as the end of the stream does for one with no newline. */
  end(): void {
    if (this.#length === 0) return;
    const parts = this.#parts;
    const overflow = this.#overflow;
    this.#parts = [];
    this.#length = 0;
    this.#overflow = undefined;
    if (overflow) overflow.end();
    else this.onLine(Buffer.concat(parts).toString());
  }

  #keep(bytes: Buffer): void {
    this.#parts.push(bytes);
    this.#length += bytes.length;
    if (this.#length <= this.maxBytes) return;
    this.#overflow ??= this.onOverflow();
    for (const part of this.#parts.splice(0)) this.#overflow.push(part);
  }
}

const PIECES_A_CHUNK = 1024;

/** A text with parts replaced, from left to right. Pieces are joined as it goes, so that they die young. */
export class Patchwork {
  /** The end of the last replaced part. */
  reached = 0;
  #done = '';
  #pieces: string[] = [];

  constructor(private readonly original: string) {}

  replace(start: number, end: number, replacement: string): void {
    if (start > this.reached) this.#pieces.push(this.original.slice(this.reached, start));
    this.reached = end;
    if (this.#pieces.push(replacement) < PIECES_A_CHUNK) return;
    this.#done += this.#pieces.join('');
    this.#pieces = [];
  }

  toString(): string {
    const { original, reached } = this;
    if (reached === 0) return original;
    if (this.#done === '' && this.#pieces.length === 1)
      return this.#pieces[0] + original.slice(reached);
    return [this.#done, ...this.#pieces, original.slice(reached)].join('');
  }
}

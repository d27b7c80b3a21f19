import { BETWEEN } from './base64.js';
import type { Report } from './detector.js';
import { ALLOWED_FIELD } from './fields.js';
import { BareScalars } from './json-scalars.js';
import { Patchwork } from './patchwork.js';
import type { PlainView } from './plain-view.js';

/** Decides on each value that is found. */
export interface Judge {
  /** False leaves it out, as if it had not been found. */
  counts(type: string, value: string): boolean;
  /** Returns what takes its place, or undefined to leave it in. */
  replace(type: string, value: string): string | undefined;
  /** Another judge for what is found inside base64. */
  readonly inBase64?: Judge;
}

const START = 0;
const END = 1;
const VIEW_START = 2;
const VIEW_END = 3;
const TYPE = 4;
const WIDTH = 5;
/** Enough for most texts. Only one is scanned at a time. */
const SHARED_CELLS = new Int32Array(256 * WIDTH);

/** What was found in one text. It is kept as numbers: a million objects would stall the collector. */
export class Spans {
  readonly #types: string[] = [];
  #cells = SHARED_CELLS;
  #count = 0;
  #isSorted = true;

  constructor(
    private readonly raw: string,
    private readonly view: PlainView | undefined,
  ) {}

  readonly inRaw: Report = (type, start, end) => this.#add(type, start, end, -1, -1);

  readonly inView: Report = (type, start, end) => {
    const { view } = this;
    if (view) this.#add(type, view.rawOffset(start), view.rawOffset(end), start, end);
    else this.#add(type, start, end, -1, -1);
  };

  /** The text with the judge's replacements. Of values that overlap, the first and longest names the place. */
  replace(judge: Judge): string {
    const { raw, view } = this;
    if (this.#count === 0) return raw;
    const order = this.#isSorted
      ? undefined
      : Array.from({ length: this.#count }, (_, span) => span).sort((a, b) => this.#compare(a, b));
    const bare = new BareScalars(raw);
    const hasPieces = raw.includes(BETWEEN);
    const result = new Patchwork(raw);
    let allowedEnd = 0;
    let leftInType = '';
    let leftInEnd = 0;
    for (let at = 0; at < this.#count; at++) {
      const span = order?.[at] ?? at;
      const type = this.#types[this.#cell(span, TYPE)] as string;
      const start = this.#cell(span, START);
      const end = this.#cell(span, END);
      if (end <= result.reached || end <= allowedEnd || (type === leftInType && end <= leftInEnd))
        continue;
      if (type === ALLOWED_FIELD) {
        allowedEnd = end;
        continue;
      }
      const viewStart = this.#cell(span, VIEW_START);
      const value =
        view && viewStart !== -1
          ? view.text.slice(viewStart, this.#cell(span, VIEW_END))
          : raw.slice(start, end);
      if (!judge.counts(type, value)) continue;
      let replacement = judge.replace(type, value);
      if (replacement === undefined) {
        leftInType = type;
        leftInEnd = end;
        continue;
      }
      const quote = bare.quoteFor(start, end);
      if (quote !== '') replacement = quote + replacement + quote;
      // A value may reach from one decoded text into the next, and each must keep its place.
      if (hasPieces && value.includes(BETWEEN))
        replacement += raw.slice(Math.max(start, result.reached), end).replace(/[^\0]+/g, '');
      result.replace(start, end, replacement);
    }
    return result.toString();
  }

  #add(type: string, start: number, end: number, viewStart: number, viewEnd: number): void {
    const span = this.#count++;
    const at = span * WIDTH;
    if (at === this.#cells.length) {
      const grown = new Int32Array(at * 4);
      grown.set(this.#cells);
      this.#cells = grown;
    }
    const cells = this.#cells;
    const known = this.#types.indexOf(type);
    cells[at + START] = start;
    cells[at + END] = end;
    cells[at + VIEW_START] = viewStart;
    cells[at + VIEW_END] = viewEnd;
    cells[at + TYPE] = known === -1 ? this.#types.push(type) - 1 : known;
    this.#isSorted &&= span === 0 || this.#compare(span - 1, span) <= 0;
  }

  #cell(span: number, which: number): number {
    return this.#cells[span * WIDTH + which] as number;
  }

  #compare(a: number, b: number): number {
    return this.#cell(a, START) - this.#cell(b, START) || this.#cell(b, END) - this.#cell(a, END);
  }
}

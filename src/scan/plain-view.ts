// A text as its reader would see it: escapes undone, full-width forms narrowed, and invisible
// characters and colours dropped. Detectors search the view, and redaction edits the original.
import { matchEnd } from './detector.js';
import { DROPPED, mayHoldDisguise, plainUnit, Starts } from './disguises.js';

const COLOUR = /\[[\d;]{0,40}[mK]/y;
const ENTITY = /#(?:\d{2,5}|[xX][\da-fA-F]{2,4});/y;
const UNICODE_ESCAPE = /u[\da-fA-F]{4}/y;

const scratch = new Uint16Array(32 * 1024);

export class PlainView {
  readonly text: string;
  /** Something was dropped between two words, which the raw text shows apart. */
  joinsWords = false;
  /** From each of these offsets in the view, the raw text is ahead by the matching shift. */
  readonly #offsets: number[] = [];
  readonly #shifts: number[] = [];
  #last = 0;
  /** What the disguise that was read last stands for. */
  #unit = DROPPED;
  /** Where to look for the next one. */
  #resume = 0;

  /** Undefined when the text is its own view. */
  static of(raw: string): PlainView | undefined {
    if (!mayHoldDisguise(raw)) return undefined;
    const view = new PlainView(raw);
    return view.text === raw ? undefined : view;
  }

  private constructor(raw: string) {
    const starts = new Starts(raw);
    let units: Uint16Array | undefined;
    let read = 0;
    let written = 0;
    for (let start = starts.next(0); start < raw.length; start = starts.next(this.#resume)) {
      const end = this.#readDisguise(raw, start);
      if (end === -1) continue;
      // Compacted in place: a list of pieces costs more than the search when disguises are dense.
      units ??= unitsOf(raw);
      written = moveUnits(units, read, start, written);
      read = this.#resume = end;
      if (this.#unit !== DROPPED) units[written++] = this.#unit;
      else if (
        written > 0 &&
        isAlphanumeric(units[written - 1] as number) &&
        isAlphanumeric(raw.charCodeAt(end))
      )
        this.joinsWords = true;
      if (this.#unit !== DROPPED && end === start + 1) continue;
      this.#offsets.push(written);
      this.#shifts.push(read - written);
    }
    this.text = units
      ? Buffer.from(units.buffer).toString(
          'utf16le',
          0,
          moveUnits(units, read, raw.length, written) * 2,
        )
      : raw;
  }

  /** Where the character at this offset in the view starts in the raw text. */
  rawOffset(offset: number): number {
    // Offsets are asked for in order, so the answer is usually just past the last one.
    const offsets = this.#offsets;
    let low = this.#last > 0 && (offsets[this.#last - 1] as number) <= offset ? this.#last : 0;
    let high =
      low + 4 < offsets.length && (offsets[low + 4] as number) > offset ? low + 4 : offsets.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((offsets[middle] as number) <= offset) low = middle + 1;
      else high = middle;
    }
    this.#last = low;
    return low === 0 ? offset : offset + (this.#shifts[low - 1] ?? 0);
  }

  /** Returns where it ends, or -1 if it is none after all. */
  #readDisguise(raw: string, start: number): number {
    const first = raw.charCodeAt(start);
    this.#unit = DROPPED;
    this.#resume = start + 1;
    if (first === 0x1b) return matchEnd(COLOUR, raw, start + 1);
    if (first === 0xdb40) return Math.min(start + 2, raw.length);
    if (first === 0x5c) return this.#readBackslashes(raw, start);
    if (first === 0x25) {
      this.#unit = (hexDigit(raw, start + 1) << 4) | hexDigit(raw, start + 2);
      // Nobody escapes a letter or digit, so that is a per cent sign before a number.
      return this.#unit < 0 || this.#unit > 0x7f || isAlphanumeric(this.#unit) ? -1 : start + 3;
    }
    if (first === 0x26) {
      const end = matchEnd(ENTITY, raw, start + 1);
      if (end === -1) return end;
      const isHex = (raw.charCodeAt(start + 2) | 0x20) === 0x78;
      this.#unit = plainUnit(numberAt(raw, start + (isHex ? 3 : 2), end - 1, isHex ? 16 : 10));
      return end;
    }
    this.#unit = plainUnit(first);
    return this.#unit === first ? -1 : start + 1;
  }

  /** JSON within JSON doubles its backslashes, so any number of them is one escape. */
  #readBackslashes(raw: string, start: number): number {
    let at = start + 1;
    while (raw.charCodeAt(at) === 0x5c) at++;
    if (raw.charCodeAt(at) === 0x75 && matchEnd(UNICODE_ESCAPE, raw, at) !== -1) {
      this.#unit = plainUnit(numberAt(raw, at + 1, at + 5, 16));
      return at + 5;
    }
    const code = raw.charCodeAt(at);
    this.#resume = at;
    this.#unit = code === 0x6e ? 10 : code === 0x72 ? 13 : code === 0x74 ? 9 : code;
    return this.#unit !== code || code === 0x22 || code === 0x2f ? at + 1 : -1;
  }
}

function unitsOf(text: string): Uint16Array {
  const units = text.length <= scratch.length ? scratch : new Uint16Array(text.length);
  Buffer.from(units.buffer).write(text, 'utf16le');
  return units;
}

/** Returns where they end. */
function moveUnits(units: Uint16Array, start: number, end: number, to: number): number {
  if (start === to) return end;
  if (end - start > 16) units.copyWithin(to, start, end);
  else for (let at = start; at < end; at++) units[to + at - start] = units[at] as number;
  return to + end - start;
}

function hexDigit(text: string, at: number): number {
  const code = text.charCodeAt(at);
  if (code >= 0x30 && code <= 0x39) return code - 0x30;
  return (code | 0x20) >= 0x61 && (code | 0x20) <= 0x66 ? (code | 0x20) - 0x57 : -1;
}

function numberAt(text: string, start: number, end: number, base: number): number {
  let value = 0;
  for (let at = start; at < end; at++) value = value * base + hexDigit(text, at);
  return value & 0xffff;
}

export function isAlphanumeric(code: number): boolean {
  return (code >= 0x30 && code <= 0x39) || ((code | 0x20) >= 0x61 && (code | 0x20) <= 0x7a);
}

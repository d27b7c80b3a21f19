// The characters with which an escape starts, or that disguise another.

export const DROPPED = -1;

/** The characters that stand for another, or for none. */
const PLAIN = new Map<number, number>();
const span = (from: number, to: number) =>
  Array.from({ length: to - from + 1 }, (_, at) => from + at);
for (const unit of [
  0xad,
  0x34f,
  0x61c,
  0x180e,
  0xfeff,
  ...span(0x200b, 0x200f),
  ...span(0x202a, 0x202e),
  ...span(0x2060, 0x206f),
  ...span(0xfe00, 0xfe0f),
])
  PLAIN.set(unit, DROPPED);
for (const unit of [0xa0, 0x202f, 0x205f, 0x3000, ...span(0x2000, 0x200a)]) PLAIN.set(unit, 0x20);
for (const unit of [0x2212, ...span(0x2010, 0x2013)]) PLAIN.set(unit, 0x2d);
for (const unit of span(0xff01, 0xff5e)) PLAIN.set(unit, unit - 0xfee0);
export const plainUnit = (unit: number) => PLAIN.get(unit) ?? unit;

const NARROW_STARTS = ['\\', '%', '&#', '\x1b', '\xa0', '\xad'];
// biome-ignore lint/suspicious/noMisleadingCharacterClass: single code units are meant
const WIDE_START = /[\u034f\u061c\u180e\u2000-\u2013\u202a-\u206f\u2212\u3000\udb40\ufe00-\uff5e]/g;
// biome-ignore lint/suspicious/noControlCharactersInRegex: colours start with an escape character
const ANY_START = /[\\%&\x1b\xa0-\uffff]/;
const IS_START = new Uint8Array(0x10000);
for (const unit of [...PLAIN.keys(), 0xdb40, ...NARROW_STARTS.map((start) => start.charCodeAt(0))])
  IS_START[unit] = 1;

/** Where a disguise may start. Searches for single characters are many times faster than one for a class. */
export class Starts {
  readonly #ahead = Array<number>(NARROW_STARTS.length + 1).fill(-1);

  constructor(private readonly text: string) {}

  /** The length of the text if there is none. */
  next(from: number): number {
    const { text } = this;
    const near = Math.min(from + 12, text.length);
    for (let at = from; at < near; at++) if (IS_START[text.charCodeAt(at)]) return at;
    let first = text.length;
    for (let kind = 0; kind < this.#ahead.length; kind++) {
      if ((this.#ahead[kind] as number) < near) this.#ahead[kind] = this.#search(kind, near);
      first = Math.min(first, this.#ahead[kind] as number);
    }
    return first;
  }

  #search(kind: number, from: number): number {
    const { text } = this;
    const start = NARROW_STARTS[kind];
    WIDE_START.lastIndex = from;
    const at = start
      ? text.indexOf(start, from)
      : WIDE_START.test(text)
        ? WIDE_START.lastIndex - 1
        : -1;
    return at === -1 ? text.length : at;
  }
}

/** Most strings are short, and one search rules them out. */
export const mayHoldDisguise = (text: string) => text.length > 512 || ANY_START.test(text);

// Tools often return JSON as text. This reads it where it stands, so that an edit keeps its layout.
import { matchEnd } from './detector.js';

const BARE = /-?\d[\d.eE+-]{0,400}|true|false/y;
const OPENS_STRING = /(?<=[{[,:]\s{0,200})/y;
const AFTER_ESCAPED_KEY = /(?<=(\\{1,7}"): ?)/y;
const COLON = /\s{0,80}:/y;
const MAX_DEPTH = 128;

export interface Scalar {
  /** Without a string's quotes. */
  readonly start: number;
  readonly end: number;
  readonly quoted: boolean;
  /** The keys that lead to it, valid during the visit. */
  readonly keys: readonly string[];
}

/** Lenient, as the JSON may be cut short, in a code fence, or one of many lines. */
export function eachScalar(text: string, visit: (scalar: Scalar) => void): void {
  const keys: string[] = [];
  /** For each open object or array, how many keys lead to it. */
  const open: number[] = [];
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '{' || character === '[') {
      open.push(keys.length);
    } else if (open.length === 0) {
      // Prose around the JSON.
    } else if (character === '}' || character === ']') {
      truncate(keys, open.pop());
    } else if (character === '"') {
      if (matchEnd(OPENS_STRING, text, at) === -1) continue;
      const start = at + 1;
      at = stringEnd(text, start);
      if (matchEnd(COLON, text, at + 1) === -1) {
        visit({ start, end: at, quoted: true, keys });
      } else {
        truncate(keys, open.at(-1));
        if (keys.length === MAX_DEPTH) keys.pop();
        keys.push(text.slice(start, at));
      }
    } else if (character !== ' ') {
      const end = matchEnd(BARE, text, at);
      if (end === -1) continue;
      visit({ start: at, end, quoted: false, keys });
      at = end - 1;
    }
  }
}

function truncate(keys: string[], length = 0): void {
  while (keys.length > length) keys.pop();
}

function stringEnd(text: string, start: number): number {
  let at = start;
  while (at < text.length && text[at] !== '"' && text[at] !== '\n') at += text[at] === '\\' ? 2 : 1;
  return Math.min(at, text.length);
}

const BETWEEN_PUNCTUATION =
  /(?<=[:,[]\s{0,80})(?:-?\d{1,400}(?:\.\d{1,400})?(?:[eE][+-]?\d{1,4})?|true|false)(?=\s{0,80}[,\]}])/y;

/** A quick test, which rules out nearly every value. */
function mayFollowValue(text: string, end: number): boolean {
  const code = end < text.length ? text.charCodeAt(end) : 0x21;
  if (code === 0x20) return ' ,]}'.includes(text.charAt(end + 1));
  return code < 0x20 || code === 0x2c || code === 0x5d || code === 0x7d;
}

/** Tells a JSON number or boolean, whose replacement needs quotes, from the same in a sentence. */
export class BareScalars {
  #isStart: Uint8Array | undefined;

  constructor(private readonly text: string) {}

  /** The quote to put around its replacement: none, a plain one, or an escaped one in JSON within JSON. */
  quoteFor(start: number, end: number): string {
    if (!mayFollowValue(this.text, end) || matchEnd(BETWEEN_PUNCTUATION, this.text, start) !== end)
      return '';
    if (!this.#isStart) {
      const isStart = new Uint8Array(this.text.length);
      eachScalar(this.text, (scalar) => {
        isStart[scalar.start] = scalar.quoted ? 0 : 1;
      });
      this.#isStart = isStart;
    }
    if (this.#isStart[start] === 1) return '"';
    AFTER_ESCAPED_KEY.lastIndex = start;
    return AFTER_ESCAPED_KEY.exec(this.text)?.[1] ?? '';
  }
}

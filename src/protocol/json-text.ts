// Lossless JSON on top of the native parser. Every message comes through here, and the lossless
// libraries parse in JavaScript, one character at a time.
import { randomUUID } from 'node:crypto';
import { GatewayError } from './errors.js';
import { ExactNumber, stringifyWithStandIns, survivesDouble } from './exact-number.js';
import type { Json } from './json.js';

/** Random, so that no peer can send a string that is mistaken for a number. */
const STAND_IN = `${randomUUID()}:`;
const QUOTED_STAND_IN = new RegExp(`"${STAND_IN}([^"]+)"`, 'g');
/** Any decimal of this many digits survives a double. */
const SAFE_LENGTH = 15;
/** A number that a double would change takes the memory of so many values. */
const EXACT_NUMBER_VALUES = 4;

const QUOTE = 0x22;
const BACKSLASH = 0x5c;

type Span = readonly [start: number, end: number];

export function parseJson(
  text: string,
  maxDepth = Number.POSITIVE_INFINITY,
  maxValues = Number.POSITIVE_INFINITY,
): Json {
  const inexact = scan(text, maxDepth, maxValues);
  // Parsed as it stands even when it is parsed again below: stand-ins could hide a syntax error.
  const value: Json = JSON.parse(text);
  return inexact ? parseExactly(text, inexact) : value;
}

export function stringifyJson(value: unknown, indent?: number): string {
  standInsWritten = false;
  const text = stringifyWithStandIns(value, writeStandIn, indent);
  return standInsWritten ? text.replace(QUOTED_STAND_IN, '$1') : text;
}

let standInsWritten = false;

function writeStandIn(digits: string): string {
  standInsWritten = true;
  return STAND_IN + digits;
}

/** Checks the limits before anything is built, and finds the numbers that a double would change. */
function scan(text: string, maxDepth: number, maxValues: number): Span[] | undefined {
  let inexact: Span[] | undefined;
  let depth = 0;
  // Each value but the outermost follows a comma or an opening bracket.
  let values = 0;
  for (let at = 0; at < text.length && values <= maxValues; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) {
      at = closingQuote(text, at);
    } else if (code === 0x2c) {
      values++;
    } else if (code === 0x7b || code === 0x5b) {
      values++;
      if (++depth > maxDepth) {
        const limit = `more than ${maxDepth} levels deep (limits.depth)`;
        throw new GatewayError('message_too_deep', `The message is nested ${limit}.`);
      }
    } else if (code === 0x7d || code === 0x5d) {
      depth--;
    } else if (isDigit(code) || code === 0x2d) {
      const start = at;
      let hasExponent = false;
      for (let next = text.charCodeAt(at + 1); continuesNumber(next); ) {
        hasExponent ||= next > 0x39;
        next = text.charCodeAt(++at + 1);
      }
      const mayChange = hasExponent || at - start >= SAFE_LENGTH;
      if (mayChange && !survivesDouble(text.slice(start, at + 1))) {
        inexact ??= [];
        inexact.push([start, at + 1]);
        values += EXACT_NUMBER_VALUES - 1;
      }
    }
  }
  if (values <= maxValues) return inexact;
  const limit = `more than ${maxValues} values (limits.values)`;
  throw new GatewayError('message_too_large', `The message holds ${limit}.`);
}

function closingQuote(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); at !== -1; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text.charCodeAt(at - 1 - backslashes) === BACKSLASH) backslashes++;
    if (backslashes % 2 === 0) return at;
  }
  return text.length;
}

function isDigit(code: number): boolean {
  return code >= 0x30 && code <= 0x39;
}

/** A digit, or one of `. + - e E`. */
function continuesNumber(code: number): boolean {
  return isDigit(code) || code === 0x2e || code === 0x2b || code === 0x2d || (code | 0x20) === 0x65;
}

function parseExactly(text: string, inexact: Span[]): Json {
  let marked = '';
  let copied = 0;
  for (const [start, end] of inexact) {
    marked += `${text.slice(copied, start)}"${STAND_IN}${text.slice(start, end)}"`;
    copied = end;
  }
  return JSON.parse(marked + text.slice(copied), (_key, value: unknown) =>
    typeof value === 'string' && value.startsWith(STAND_IN)
      ? new ExactNumber(value.slice(STAND_IN.length))
      : value,
  );
}

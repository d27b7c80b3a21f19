// One search finds the runs of digits and separators that are long enough to be anything. Cards,
// phones, national numbers and IPv4 addresses are then looked for only in those.
import { isAlphanumeric, matchEnd } from 'gatekit/plugin';

/** The start of a run, or of a number such as an IBAN. One range is faster than the exact class. */
const CANDIDATE = /\d[ -9](?:[ (-9][ (-9][ (-9][ (-9]|(?<=\b[A-Za-z][A-Za-z]\d\d))/g;
const SHORTEST = 7;
const EXTENSION = / ?(?:x|ext\.? ?)\d{1,6}\b/iy;

export const isDigit = (code: number) => code >= 0x30 && code <= 0x39;
const isSeparator = (code: number) =>
  code === 0x20 || code === 0x28 || code === 0x29 || (code >= 0x2d && code <= 0x2f);
const isJoiner = (code: number) => code === 0x2d || code === 0x2e || code === 0x5f;

export interface Run {
  readonly text: string;
  /** From its first digit to its last. */
  readonly start: number;
  readonly end: number;
  readonly digits: number;
  /** It is one part of a longer name, as in a UUID or `order-1234567`. */
  readonly joined: boolean;
}

/** Past the end it is 0, since a read out of bounds slows the whole function down. */
export const codeAt = (text: string, at: number) =>
  at >= 0 && at < text.length ? text.charCodeAt(at) : 0;

export interface RunVisitor {
  run(run: Run): void;
  /** Two letters stand before digits. Returns where a value that starts with them ends, or -1. */
  lettered(start: number): number;
}

const isLetter = (code: number) => (code | 0x20) >= 0x61 && (code | 0x20) <= 0x7a;

export function eachRun(text: string, visitor: RunVisitor): void {
  let resume = 0;
  for (CANDIDATE.lastIndex = 0; CANDIDATE.test(text); CANDIDATE.lastIndex = resume) {
    let start = candidateStart(text, CANDIDATE.lastIndex);
    const letters = start - (codeAt(text, start - 1) === 0x20 ? 3 : 2);
    if (
      isLetter(codeAt(text, letters + 1)) &&
      isLetter(codeAt(text, letters)) &&
      !isAlphanumeric(codeAt(text, letters - 1))
    ) {
      resume = visitor.lettered(letters);
      if (resume !== -1) continue;
    }
    let end = start + 1;
    let digits = 1;
    // Over digits, and over up to two separators, or ` / `, between them.
    for (let at = end; at < text.length && at - end <= 3; at++) {
      const code = text.charCodeAt(at);
      if (isDigit(code)) {
        if (at - end === 3 && text[end + 1] !== '/') break;
        end = at + 1;
        digits++;
      } else if (!isSeparator(code) || (code === 0x2e && codeAt(text, at + 1) === 0x20)) break;
    }
    resume = end;
    if (end - start < SHORTEST) continue;
    const before = codeAt(text, start - 1);
    const after = codeAt(text, end);
    // Digits that touch a letter belong to a hash or a name, up to the next space.
    const touchesEnd = isAlphanumeric(after) && extensionEnd(text, end) === end;
    if (isAlphanumeric(before) || touchesEnd) {
      if (digits === end - start) continue;
      if (isAlphanumeric(before)) start = nextWord(text, start, end, 1);
      if (touchesEnd) end = nextWord(text, end - 1, start - 1, -1) + 1;
      if (end - start < SHORTEST) continue;
      digits = countDigits(text, start, end);
    }
    const joined =
      (isJoiner(codeAt(text, start - 1)) && isAlphanumeric(codeAt(text, start - 2))) ||
      ((after === 0x2d || after === 0x5f) && isAlphanumeric(codeAt(text, end + 1)));
    visitor.run({ text, start, end, digits, joined });
  }
}

/** A match is six characters of a run, or two digits after a letter. */
function candidateStart(text: string, end: number): number {
  return isLetter(codeAt(text, end - 3)) ? end - 2 : end - 6;
}

/** The first digit past the next space or slash, or `limit`. */
function nextWord(text: string, from: number, limit: number, step: 1 | -1): number {
  let at = from;
  while (at !== limit && text.charCodeAt(at) !== 0x20 && text.charCodeAt(at) !== 0x2f) at += step;
  while (at !== limit && !isDigit(text.charCodeAt(at))) at += step;
  return at;
}

export function extensionEnd(text: string, end: number): number {
  const next = codeAt(text, codeAt(text, end) === 0x20 ? end + 1 : end) | 0x20;
  return next === 0x78 || next === 0x65 ? Math.max(end, matchEnd(EXTENSION, text, end)) : end;
}

function countDigits(text: string, start: number, end: number): number {
  let count = 0;
  for (let at = start; at < end; at++) if (isDigit(text.charCodeAt(at))) count++;
  return count;
}

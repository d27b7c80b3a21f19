import { CARD, IMPERSONAL, type Surroundings } from './context.js';
import { isDigit, type Run } from './digit-runs.js';
import { passesLuhn } from './luhn.js';

/** The first four digits, from and to, and the lengths that are issued. */
type Range = readonly [from: number, to: number, ...lengths: number[]];

const COMMON: readonly Range[] = [
  [4000, 4999, 16], // Visa
  [5100, 5599, 16], // Mastercard
  [2221, 2720, 16],
  [3400, 3499, 15], // American Express
  [3700, 3799, 15],
  [3000, 3059, 14], // Diners Club
  [3600, 3699, 14],
  [3800, 3999, 14],
  [3500, 3599, 16], // JCB
  [6000, 6999, 16], // Discover, UnionPay, RuPay
  [2200, 2204, 16], // Mir
];

const RARE: readonly Range[] = [
  [4000, 4999, 13, 19],
  [1800, 1800, 15], // older JCB
  [2131, 2131, 15],
  [3000, 3999, 16, 17, 18, 19],
  [5000, 5099, 12, 13, 14, 15, 16, 17, 18, 19], // Maestro
  [5600, 6999, 12, 13, 14, 15, 16, 17, 18, 19],
  [604, 604, 12],
];

const COMMON_SHIFT = 8;
const bitOf = (length: number) => (length < 12 ? 0 : 1 << (length - 12));
/** By the first four digits: a bit for each length that is issued, and a higher one if it is common. */
const ISSUED = new Uint16Array(10_000);
for (const range of [...COMMON, ...RARE]) {
  const [from, to, ...lengths] = range;
  const bits = lengths.reduce((sum, length) => sum | bitOf(length), 0);
  const flags = COMMON.includes(range) ? bits | (bits << COMMON_SHIFT) : bits;
  for (let head = from; head <= to; head++) ISSUED[head] = (ISSUED[head] as number) | flags;
}

/** Among more numbers than this, four in a row are a table's. */
const LONGEST_UNNAMED_RUN = 42;

/** Where a card that starts with the group from `start` to `groupEnd` ends, or -1. */
export function cardEnd(run: Run, start: number, groupEnd: number, around: Surroundings): number {
  const { text } = run;
  const isGrouped = groupEnd - start === 4;
  if (run.digits < 12) return -1;
  let head = 0;
  for (let at = start; at < start + 4; at++) head = head * 10 + text.charCodeAt(at) - 0x30;
  const issued = ISSUED[head] as number;
  if (issued === 0) return -1;
  const separator = text[groupEnd];
  if (isGrouped && run.end - run.start > LONGEST_UNNAMED_RUN && !around.say(CARD)) return -1;
  if (isGrouped && separator !== ' ' && separator !== '-' && separator !== '.') return -1;
  let found = -1;
  for (let end = groupEnd, length = end - start; length <= 19; ) {
    const endsHere = end === run.end || text[end] === ' ' || text[end] === '/';
    if (
      (issued & bitOf(length)) !== 0 &&
      endsHere &&
      passesLuhn(text, start, end) &&
      isLikely(
        run,
        start,
        (issued & (bitOf(length) << COMMON_SHIFT)) !== 0,
        length,
        isGrouped,
        around,
      )
    ) {
      found = end;
      if (length >= 15) break;
    }
    if (!isGrouped || end >= run.end || text[end] !== separator) break;
    const next = ++end;
    while (end < run.end && isDigit(text.charCodeAt(end))) end++;
    if (end - next < (length < 12 ? 4 : 1) || end - next > 6) break;
    length += end - next;
  }
  return found;
}

/** One number in ten passes the checksum, so the less usual the card, the more must speak for it. */
function isLikely(
  run: Run,
  start: number,
  isCommon: boolean,
  length: number,
  isGrouped: boolean,
  around: Surroundings,
) {
  if (isCommon && isGrouped && !run.joined) return true;
  if (around.say(CARD)) return true;
  if (around.say(IMPERSONAL) || run.joined || run.text[start - 1] === '/') return false;
  return isCommon || (length > 12 && around.isInProse);
}

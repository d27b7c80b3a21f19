import { isAlphanumeric, matchEnd, type Report } from 'gatekit/plugin';
import { CALLING, IMPERSONAL, NUMBER, PHONE, type Surroundings, VERSION } from './context.js';
import { codeAt, extensionEnd, isDigit, type Run } from './digit-runs.js';

const DATE =
  /(?:(?:19|20)\d\d([-./ ])[01]?\d\1[0-3]?\d|[0-3]?\d([-./ ])[0-3]?\d\2(?:19|20)\d\d)(?![-./]?\d)/y;
const DECIMAL = /\d+\.\d+(?![-.]?\d)/y;
/** Registries write `+44.2079460958`. */
const DOTTED_INTERNATIONAL = /(?:[17]\.\d{10}|\d{2,3}\.\d{9,10})(?![-.]?\d)/y;
const NOT_A_PHONE = new RegExp(`${DATE.source}|${DECIMAL.source}`, 'y');
const AREA_CODE = /\d{1,5}\)/y;
/** Not an argument, as in `call(2345678901)`, nor a time in seconds, which starts with 1. */
const DIALLED = /(?<![^\s"])(?:[2-9]\d{9}|0[1-9]\d{7,9})/y;
const COUNTRY_CODE = /\d{1,3} \(?\d/y;
const NORTH_AMERICAN =
  /(?<!\d[.-])(?:(?<=\()\d{3}\) ?\d{3}[ .-]|[2-9]\d\d([.-])\d{3}\1|[2-9]\d\d \d{3}-)\d{4}(?![.-]?\d)/y;

/** Shapes that say "phone" with no word to help: a long-distance prefix, or an area code in brackets. */
const TELLING = new RegExp(
  [
    '(?:00)?1[ .-]\\(?\\d{3}\\)?[ .-]?\\d{3}[ .-]\\d{4}',
    '00[1-9]\\d{0,2}(?:[ -]\\d{1,4})(?:[ -]\\d{2,8}){1,4}',
    '[2-9]\\d\\d [2-9]\\d\\d \\d{4}',
    '0[1-9]\\d{1,3} ?/ ?\\d{3,8}(?:[ -]\\d{2,4}){0,2}',
    '0[1-9]\\d{0,3}(?:[ -]\\d{3,8}|[ -]\\d{3,4}(?:[ -]\\d{2,4}){1,3})',
    '0[1-9]\\d{1,2}(?: \\d\\d){3,4}',
    '0[1-9](?:\\.\\d\\d){4}',
    '\\(\\d{2,5}\\) ?\\d{3,5}[ -]?\\d{2,4}(?:[ -]\\d{2,4})?',
  ]
    .join('|')
    .replace(/.+/, '^(?:$&)$$'),
);
/** Pairs that start with 00 are a dump of bytes. */
const GROUPED = /^(?!00 \d\d )\(?\d{1,5}\)?(?:[ .-]\(?\d{2,8}\)?){1,5}$/;
/** Amounts, ranges, years and postcodes. */
const OTHERWISE_GROUPED =
  /^(?:[1-9]\d{0,2}(?:[ .]\d{3})+|\d+-\d+|(?:(?:19|20)\d\d ?)+|(?!0[1-9](?: \d\d){4}$)\d\d(?: \d\d)+|[\d.]+)$/;
const SENTENCE_GOES_ON = /$|[.,;!?)\n]| [a-z]/y;

export function northAmericanEnd(
  { text, joined }: Run,
  start: number,
  around: Surroundings,
): number {
  const end = matchEnd(NORTH_AMERICAN, text, start);
  if (end === -1 || (joined && !around.hasPhoneLabelAfter && !around.say(PHONE))) return -1;
  return text[start + 3] !== ')' && around.say(IMPERSONAL) && !around.say(PHONE | CALLING)
    ? -1
    : extensionEnd(text, end);
}

/** Reports a run that starts with a plus sign and a country code. */
export function findInternational(
  { text, start, end: runEnd, digits: all }: Run,
  report: Report,
): boolean {
  const before = codeAt(text, start - 1);
  const plus = before === 0x28 || before === 0x20 ? start - 2 : start - 1;
  if (all < (all === runEnd - start ? 10 : 8) || codeAt(text, plus) !== 0x2b || text[start] === '0')
    return false;
  const previous = codeAt(text, plus - 1);
  // It may be a sum, a build number or a line of a diff.
  if (isAlphanumeric(previous) || previous === 0x29 || previous === 0x2b) return false;
  if (before === 0x20 && matchEnd(COUNTRY_CODE, text, start) === -1) return false;
  if (all < runEnd - start && matchEnd(DATE, text, start) !== -1) return false;
  if (
    all < runEnd - start &&
    matchEnd(DECIMAL, text, start) !== -1 &&
    matchEnd(DOTTED_INTERNATIONAL, text, start) === -1
  )
    return false;
  const most = text[start] === '1' ? 11 : 15;
  let end = -1;
  for (let at = start, digits = 0; at < runEnd && digits < most; at++) {
    if (!isDigit(text.charCodeAt(at))) continue;
    if (++digits >= (most === 11 ? 11 : 8) && !isDigit(codeAt(text, at + 1))) end = at + 1;
  }
  if (end === -1) return false;
  const opens =
    previous === 0x28 &&
    text
      .slice(start, end)
      .replace(/\(\d+\)/, '')
      .includes(')');
  report('phone', opens ? plus - 1 : plus, extensionEnd(text, end));
  return end === runEnd;
}

/** Reports a run that is a national number as a whole. Their shapes are too many to tell without context. */
export function findNational(run: Run, around: Surroundings, report: Report): boolean {
  const { text, start, end, digits } = run;
  const isNegative = codeAt(text, start - 1) === 0x2d && codeAt(text, start - 2) === 0x3a;
  if (digits < 7 || end - start > 48 || isNegative) return false;
  const isPlain = digits === end - start;
  if (isPlain ? digits > 15 : matchEnd(NOT_A_PHONE, text, start) !== -1) return false;
  if (
    around.say(IMPERSONAL | VERSION) ||
    (codeAt(text, end) === 0x3a && isDigit(codeAt(text, end + 1)))
  )
    return false;
  const from =
    !isPlain && codeAt(text, start - 1) === 0x28 && matchEnd(AREA_CODE, text, start) !== -1
      ? start - 1
      : start;
  const isPhone =
    around.say(PHONE) ||
    around.hasPhoneLabelAfter ||
    (!run.joined &&
      digits <= (text.startsWith('00', start) ? 17 : 14) &&
      (isPlain ? isDialled(run, around) : isWrittenAsPhone(text.slice(from, end), run, around)));
  if (isPhone) report('phone', from, extensionEnd(text, end));
  return isPhone;
}

function isDialled({ text, start, end }: Run, around: Surroundings): boolean {
  return around.say(CALLING | NUMBER) && matchEnd(DIALLED, text, start) === end;
}

function isRange(number: string): boolean {
  const [from = '', to = '', more] = number.split('-');
  return more === undefined && from.length === to.length && from < to;
}

function isWrittenAsPhone(number: string, run: Run, around: Surroundings): boolean {
  if (run.digits >= (number[0] === '(' ? 8 : 9) && TELLING.test(number)) return true;
  if (around.say(CALLING | NUMBER)) return GROUPED.test(number) && !isRange(number);
  if (run.digits > 12 || !around.isInProse || !GROUPED.test(number)) return false;
  return !OTHERWISE_GROUPED.test(number) && matchEnd(SENTENCE_GOES_ON, run.text, run.end) !== -1;
}

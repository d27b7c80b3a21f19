// The numbers that start with two letters: IBANs and UK National Insurance numbers.
import { isAlphanumeric, matchEnd, type Report } from 'gatekit/plugin';
import { meaningAt, NINO as NAMED } from './context.js';
import { codeAt, isDigit } from './digit-runs.js';

const COUNTRIES_BY_LENGTH = {
  15: 'NO',
  16: 'BE',
  18: 'DK FI FK FO GL NL SD',
  19: 'MK SI',
  20: 'AT BA EE KZ LT LU MN XK',
  21: 'CH HR LI LV',
  22: 'BG BH CR DE GB GE IE ME RS VA',
  23: 'AE GI IL IQ OM SO TL',
  24: 'AD CZ ES MD PK RO SA SE SK TN VG',
  25: 'LY PT ST',
  26: 'IS TR',
  27: 'BI DJ FR GR IT MC MR SM',
  28: 'AL AZ BY CY DO GT HN HU LB NI PL SV',
  29: 'BR EG PS QA UA',
  30: 'JO KW MU YE',
  31: 'MT SC',
  32: 'LC',
  33: 'RU',
};

const countryAt = (text: string, at: number) =>
  ((text.charCodeAt(at) | 0x20) << 8) | text.charCodeAt(at + 1) | 0x20;
const IBAN_LENGTHS = new Map(
  Object.entries(COUNTRIES_BY_LENGTH).flatMap(([length, countries]) =>
    countries.split(' ').map((country) => [countryAt(country, 0), Number(length)] as const),
  ),
);

const HASH = /[a-f]{2}\d{2,30}[a-f][a-f\d]{0,30}\b/y;
const NINO =
  /(?!BG|GB|KN|NK|NT|TN|ZZ)[A-CEGHJ-PR-TW-Z][A-CEGHJ-NPR-TW-Z]( ?)\d\d( ?)\d\d\2\d\d ?[A-D](?![A-Za-z\d]|-[A-Za-z\d])/y;
const ANY_NINO = /[A-Za-z]{2}(?: ?\d\d){3}(?: ?[A-Da-d])?\b/y;

/** For two letters at `start`, and digits after them. Returns where the value ends, or -1. */
export function findLettered(
  text: string,
  start: number,
  key: string | undefined,
  report: Report,
): number {
  const iban = ibanEnd(text, start);
  const end = iban === -1 ? ninoEnd(text, start, key) : iban;
  if (end !== -1) report(iban === -1 ? 'nino' : 'iban', start, end);
  return end;
}

const NOT_PART = -1;
const GAP = -2;
/** A letter counts from 10. */
const VALUES = new Int8Array(0x10000).fill(NOT_PART);
for (let code = 0; code < 128; code++)
  if (isAlphanumeric(code)) VALUES[code] = Number.parseInt(String.fromCharCode(code), 36);
VALUES[0x20] = VALUES[0x2d] = GAP;

const appended = (remainder: number, value: number) =>
  ((Math.imul(remainder, value > 9 ? 100 : 10) + value) | 0) % 97;

const startsIban = (text: string, at: number) =>
  isDigit(codeAt(text, at + 2)) &&
  codeAt(text, at - 1) === 0x20 &&
  text.charCodeAt(at) > 0x40 &&
  IBAN_LENGTHS.has(countryAt(text, at));

/** ISO 13616: with the first four characters moved to the end, the number leaves 1 modulo 97. */
function ibanEnd(text: string, start: number): number {
  const length = IBAN_LENGTHS.get(countryAt(text, start));
  if (length === undefined || text[start + 2] === ' ') return -1;
  // In a list of such starts, each would be read to the full length.
  if (startsIban(text, start + 5) && startsIban(text, start + 10)) return -1;
  let end = start + 4;
  let remainder = 0;
  for (let read = 4; read < length; end++) {
    const value = end < text.length ? (VALUES[text.charCodeAt(end)] as number) : NOT_PART;
    if (value === NOT_PART || (value === GAP && VALUES[text.charCodeAt(end - 1)] === GAP))
      return -1;
    if (value === GAP) continue;
    remainder = appended(remainder, value);
    read++;
  }
  if (isAlphanumeric(codeAt(text, end))) return -1;
  for (let at = start; at < start + 4; at++)
    remainder = appended(remainder, VALUES[text.charCodeAt(at)] as number);
  // One hash in 97 would pass the checksum.
  return remainder === 1 && matchEnd(HASH, text, start) !== end ? end : -1;
}

function ninoEnd(text: string, start: number, key: string | undefined): number {
  if (!isDigit(codeAt(text, start + 6))) return -1;
  const end = matchEnd(ANY_NINO, text, start);
  if (end === -1) return -1;
  // After a number sign, it is a ticket.
  if (matchEnd(NINO, text, start) === end && codeAt(text, start - 1) !== 0x23) return end;
  return meaningAt(text, Math.max(0, start - 40), start, key) & NAMED ? end : -1;
}

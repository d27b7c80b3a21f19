// Every repetition in these patterns is bounded, so a scan is linear in the length of the text.
import { isIPv4, isIPv6 } from 'node:net';
import { passesLuhn, passesMod97 } from './checksums.js';

export const TYPES = ['email', 'iban', 'card', 'ssn', 'phone', 'ip'] as const;
export type PiiType = (typeof TYPES)[number];

export interface Detector {
  readonly type: PiiType;
  readonly pattern: RegExp;
  /** How much of a match, from its start, is the value: none of it, or less than all. */
  measure(match: string): number;
}

const all = (holds: (match: string) => boolean) => (match: string) =>
  holds(match) ? match.length : 0;
const digitsOf = (text: string) => text.replace(/\D/g, '');

/** A grouped value may be followed by another word or number, which the pattern takes in too. */
function longestValidPrefix(match: string, isValid: (compact: string) => boolean): number {
  for (let end = match.length; end > 0; end--) {
    const atBoundary = end === match.length || match[end] === ' ' || match[end] === '-';
    if (atBoundary && isValid(match.slice(0, end).replace(/[ -]/g, ''))) return end;
  }
  return 0;
}

const CARD_RANGES = [
  /^4(\d{12}|\d{15}|\d{18})$/, // Visa
  /^(5[1-5]\d\d|222[1-9]|22[3-9]\d|2[3-6]\d\d|27[01]\d|2720|220[0-4])\d{12}$/, // Mastercard, Mir
  /^3[47]\d{13}$/, // American Express
  /^3(0[0-5]|[689]\d)\d{11,16}$/, // Diners Club
  /^35\d{14,17}$/, // JCB
  /^(50|5[6-8]|6\d)\d{14,17}$/, // Discover, UnionPay, Maestro
];

/** `logo@2x.png` and `pkg@1.2.3.tgz` have the shape of an address. */
const FILE_ENDING = /\.(png|jpe?g|gif|svg|webp|avif|[cm]?js|ts|css|json|tgz|gz|service)$/i;

export const DETECTORS: readonly Detector[] = [
  {
    type: 'email',
    pattern:
      /(?<![\p{L}\p{N}])[\p{L}\p{N}][\p{L}\p{N}._%+'-]{0,63}@(?:[\p{L}\p{N}-]{1,63}\.){1,8}\p{L}{2,24}/gu,
    measure: all((match) => !FILE_ENDING.test(match) && !match.startsWith('git@')),
  },
  {
    type: 'iban',
    pattern: /\b[A-Za-z]{2}\d{2}(?:[A-Za-z0-9]{11,30}|(?: [A-Z0-9]{4}){2,7}(?: [A-Z0-9]{1,3})?)\b/g,
    // One hash in 97 would pass the checksum.
    measure: (match) =>
      /^[a-f0-9]+$/.test(match)
        ? 0
        : longestValidPrefix(match, (iban) => iban.length >= 15 && passesMod97(iban)),
  },
  {
    type: 'card',
    pattern: /(?<![\w]|\w[.-])[2-6]\d{3}(?:\d{9,15}|(?:[ -]\d{3,6}){2,4})(?!\w|[.-]\w)/g,
    measure: (match) =>
      longestValidPrefix(
        match,
        (digits) => CARD_RANGES.some((range) => range.test(digits)) && passesLuhn(digits),
      ),
  },
  {
    type: 'ssn',
    pattern: /(?<!\w|\d[.-])(?!000|666|9)\d{3}([- ])(?!00)\d{2}\1(?!0000)\d{4}(?!\w|[.-]\d)/g,
    measure: (match) => match.length,
  },
  {
    type: 'phone',
    pattern:
      /(?<![\w+])\+[1-9]\d{0,14}(?:[ .-]?\(\d{1,4}\)[ .-]?\d{1,10})?(?:[ .-]\d{1,10}){0,6}\b/g,
    measure: (match) =>
      /^\+\d+\.\d+$/.test(match) && !/^\+\d{1,3}\.\d{9,}$/.test(match)
        ? 0
        : longestValidPrefix(match, (number) => /^\d{8,15}$/.test(digitsOf(number))),
  },
  {
    type: 'phone',
    pattern:
      /(?<!\w|\w[.-])(?:(?:00)?1[ .-])?(?:\(\d{3}\)[ .-]?\d{3}[ .-]|[2-9]\d\d([.-])\d{3}\1|[2-9]\d\d \d{3}-)\d{4}(?:x\d{1,5})?(?!\w|[.-]\d)/g,
    measure: (match) => match.length,
  },
  {
    type: 'ip',
    pattern:
      /(?<![\w:.])(?:[0-9a-f]{0,4}:){2,7}(?:(?:\d{1,3}\.){3}\d{1,3}|[0-9a-f]{1,4})(?![\w:])/gi,
    // Two groups are as likely to be code, as in `a::b` or `[1::2]`.
    measure: all(
      (match) => isIPv6(match) && /^[0-9a-f]{4}:|^::ffff:/i.test(match) && /\d/.test(match),
    ),
  },
  {
    type: 'ip',
    pattern: /(?<!\w|\w\.|[Vv]ersion[ :="]{1,4})(?:\d{1,3}\.){3}\d{1,3}(?!\w|\.\d)/g,
    // These name no one: this machine, any address, and masks.
    measure: all((match) => isIPv4(match) && !/^(127|0|255)\./.test(match)),
  },
];

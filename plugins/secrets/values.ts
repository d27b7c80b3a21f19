// Reads the value after a secret-looking name, and decides whether it is one.
import { matchEnd, type Report } from 'gatekit/plugin';
import type { NameKind } from './names.js';
import { isPlaceholder, looksLikePassword, looksRandom } from './randomness.js';

/** Where a value without quotes stands, which decides what ends it. */
type Setting = 'code' | 'line' | 'connection';

const SCHEME = /(?:Bearer|Basic|Token|Bot) +/iy;
const WORD = /[^\s"'`]{1,4096}/y;
const IN_CODE = /[^\s"'`,;&<>()[\]{}]{1,4096}/y;
/** People put any sign into a password, but code goes on after a bracket or a comma. */
const ON_A_LINE = /[^\s"'`,<>()[\]{}]{0,4095}[^\s"'`,;<>()[\]{}]/y;
const IN_QUOTES: Readonly<Record<string, RegExp>> = {
  '"': /[^"\n]{1,128}/y,
  "'": /[^'\n]{1,128}/y,
  '`': /[^`\n]{1,128}/y,
};
/** A label or a message, as in `password: "At least 8 characters"`. */
const SENTENCE = /[a-z]{3} [a-z]{2,20} |^[A-Z][a-z]+ [a-z]|\d [a-z]{5}|\$\{|\{\{/;

/** Returns how far it has read. */
export function judgeValue(
  kind: NameKind,
  text: string,
  at: number,
  setting: Setting,
  report: Report,
): number {
  const quoted = IN_QUOTES[text.charAt(at)];
  const from = quoted ? at + 1 : at;
  const start = Math.max(from, matchEnd(SCHEME, text, from));
  const isPassword = kind === 'password';
  const shape = quoted
    ? isPassword
      ? quoted
      : WORD
    : isPassword && setting === 'line'
      ? ON_A_LINE
      : IN_CODE;
  const end = matchEnd(shape, text, start);
  if (end === -1 || (end - start < 8 && setting !== 'connection')) return from;
  // It is called or indexed, so it is code.
  if (!quoted && (text[end] === '(' || text[end] === '[')) return end;
  const value = text.slice(start, end);
  const isIt =
    setting === 'connection'
      ? !isPlaceholder(value) && !/^(?:my)?pass(?:word)?$/i.test(value)
      : isSecret(value, isPassword || start > from);
  if (isIt) report(kind, start, end);
  return end;
}

/** For a string whose key is the name. */
export function judgeWhole(kind: NameKind, text: string, report: Report): void {
  const start = Math.max(0, matchEnd(SCHEME, text, 0));
  const end = kind === 'password' ? text.length : matchEnd(WORD, text, start);
  if (end > start && isSecret(text.slice(start, end), kind === 'password' || start > 0))
    report(kind, start, end);
}

function isSecret(value: string, mayBeChosen: boolean): boolean {
  if (!mayBeChosen) return looksRandom(value);
  return value.includes(' ')
    ? looksLikePassword(value) && !SENTENCE.test(value)
    : looksRandom(value) || looksLikePassword(value);
}

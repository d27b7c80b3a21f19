// Values that are secret by the name that they are given.
import { type Detector, isAlphanumeric, matchEnd, type Report } from 'gatekit/plugin';
import { endsLikeSecret, kindOfName, type NameKind } from './names.js';
import { isPlaceholder, looksLikePassword, looksRandom } from './randomness.js';

/** As in YAML and JSON, in code and in .env files. */
const SIGNS = [':', '='];
const WITH_XML = [...SIGNS, '>'];
const LONGEST_NAME = 40;
const OPENING = /(?::=|=>|[:=>])(?!=)[ \t]{0,20}["'`]?/y;
const SCHEME = /(?:Bearer|Basic|Token|Bot) +/iy;
const QUOTED = /[^\s"'`]{1,4096}/y;
const BARE = /[^\s"'`,;&<>()[\]{}]{1,4096}/y;
const IN_CONNECTION_STRING =
  /(?<=(?:;(?<=(?:Server|Source|Host|Database|Catalog|Id|Uid|User|Username|Port) ?=[^;\n]{1,60};) ?|\b(?:user|dbname)=\w{1,32}[ &])(?:password|pwd))=/iy;

const AFTER_NAME = Uint8Array.from({ length: 256 }, (_, code) =>
  Number(' "\'`]'.includes(String.fromCharCode(code))),
);
const isQuote = (code: number) => code === 0x22 || code === 0x27 || code === 0x60;
const isInName = (code: number) =>
  isAlphanumeric(code) || code === 0x5f || code === 0x2d || code === 0x3f || code === 0x26;

export const assignments: Detector = {
  types: ['assigned_secret', 'password'],
  shortest: 8,
  find(text, report, { key }) {
    const kind =
      key !== undefined && endsLikeSecret(key, key.length)
        ? kindOfName(key.slice(-LONGEST_NAME))
        : undefined;
    if (kind) judge(kind, text, 0, QUOTED, report);
    for (const sign of text.includes('</') ? WITH_XML : SIGNS) {
      for (let at = text.indexOf(sign, 3); at !== -1; at = text.indexOf(sign, at + 1))
        at = Math.max(at, assignmentAt(text, at, report) - 1);
    }
  },
};

/** Returns how far it has read. */
function assignmentAt(text: string, sign: number, report: Report): number {
  let end = sign;
  while (end > 3 && sign - end < 24 && AFTER_NAME[text.charCodeAt(end - 1) & 0xff]) end--;
  if (!endsLikeSecret(text, end)) return sign;
  let start = end;
  while (start > 0 && end - start < LONGEST_NAME) {
    const code = text.charCodeAt(start - 1);
    // The space of "API key".
    if (!isInName(code) && !((code === 0x20 || code === 0x2e) && end - start <= 5)) break;
    start--;
  }
  const kind = kindOfName(text.slice(start, end));
  const from = kind ? matchEnd(OPENING, text, sign) : -1;
  if (!kind || from === -1) return sign;
  const isConnection = kind === 'password' && matchEnd(IN_CONNECTION_STRING, text, sign) !== -1;
  return judge(
    kind,
    text,
    from,
    isQuote(text.charCodeAt(from - 1)) ? QUOTED : BARE,
    report,
    isConnection,
  );
}

function judge(
  kind: NameKind,
  text: string,
  from: number,
  shape: RegExp,
  report: Report,
  isConnection = false,
): number {
  const start = Math.max(from, matchEnd(SCHEME, text, from));
  const end = matchEnd(shape, text, start);
  if (end === -1 || (end - start < 8 && !isConnection)) return from;
  // It is called or indexed, so it is code.
  if (shape === BARE && (text[end] === '(' || text[end] === '[')) return end;
  const value = text.slice(start, end);
  const isSecret = isConnection
    ? !isPlaceholder(value) && !/^(?:my)?pass(?:word)?$/i.test(value)
    : looksRandom(value) || ((kind === 'password' || start > from) && looksLikePassword(value));
  if (isSecret) report(kind, start, end);
  return end;
}

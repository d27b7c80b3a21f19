// Values that are secret by the name that they are given.
import { type Detector, isAlphanumeric, matchEnd, type Report } from 'gatekit/plugin';
import { endsLikeSecret, kindOfName, type NameKind } from './names.js';
import { judgeValue, judgeWhole } from './values.js';

/** As in YAML and JSON, in code and in .env files. */
const SIGNS = [':', '='];
const WITH_XML = [...SIGNS, '>'];
const LONGEST_NAME = 40;
/** With a type, or the end of Markdown's bold, between name and value. */
const OPENING = /(?:: ?[A-Za-z]{1,12} ?=(?=[ "'])|:=|=>|:\*\*|[:=>])(?!=)[ \t]{0,20}/y;
/** As in a Kubernetes `env` list. */
const NAME_OF_VALUE = /(?<=\b(?:name|key)"?: ?"?([\w.-]{1,40})"?,?\s{0,40}"?value"?)/iy;
const TEST_RESULT = /(?<=\bPASS):/y;
const IN_CONNECTION_STRING =
  /(?<=(?:;(?<=(?:Server|Source|Host|Database|Catalog|Id|Uid|User|Username|Port) ?=[^;\n]{1,60};) ?|\b(?:user|dbname)=\w{1,32}[ &])(?:password|pwd))=/iy;

/** Forms with no sign: a rare piece to search for, and what must stand there before the value. */
const PHRASES: readonly (readonly [clue: string, lead: RegExp, kind: NameKind])[] = [
  ['Bearer ', /Bearer /y, 'assigned_secret'],
  ['WORD', /(?<=PASS)WORD(?: |["'], ?)(?=["'])/y, 'password'],
  ['--pass', /--pass(?:word)? /y, 'password'],
  ['--token ', /--token /y, 'assigned_secret'],
  ['--api-key ', /--api-key /y, 'assigned_secret'],
  ['-u ', /(?<=curl .{0,200})-u [\w.@-]{1,64}:/y, 'password'],
];

const AFTER_NAME = Uint8Array.from({ length: 256 }, (_, code) =>
  Number(' "\'`]'.includes(String.fromCharCode(code))),
);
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
    if (kind) judgeWhole(kind, text, report);
    if (text.length < 10) return;
    for (const sign of text.includes('</') ? WITH_XML : SIGNS) {
      for (let at = text.indexOf(sign, 3); at !== -1; at = text.indexOf(sign, at + 1))
        at = Math.max(at, assignmentAt(text, at, report) - 1);
    }
    if (text.length >= 16) findAfterPhrases(text, report);
  },
};

function findAfterPhrases(text: string, report: Report): void {
  for (const [clue, lead, kind] of PHRASES) {
    for (let at = text.indexOf(clue); at !== -1; at = text.indexOf(clue, at + 1)) {
      const from = matchEnd(lead, text, at);
      if (from !== -1) at = Math.max(at, judgeValue(kind, text, from, 'line', report) - 1);
    }
  }
}

/** Returns how far it has read. */
function assignmentAt(text: string, sign: number, report: Report): number {
  let end = sign;
  while (end > 3 && sign - end < 24 && AFTER_NAME[text.charCodeAt(end - 1) & 0xff]) end--;
  const name = endsLikeSecret(text, end) ? nameBefore(text, end) : nameOfValue(text, end, sign);
  const kind = name === undefined ? undefined : kindOfName(name);
  const from = kind ? matchEnd(OPENING, text, sign) : -1;
  if (!kind || from === -1) return sign;
  if (kind === 'password' && matchEnd(TEST_RESULT, text, sign) !== -1) return sign;
  if (kind === 'password' && matchEnd(IN_CONNECTION_STRING, text, sign) !== -1)
    return judgeValue(kind, text, from, 'connection', report);
  const isLine = from === sign + 1 && text[sign] === '=' && !/[?&]/.test(name ?? '');
  return judgeValue(kind, text, from, isLine ? 'line' : 'code', report);
}

function nameBefore(text: string, end: number): string {
  let start = end;
  for (; start > 0 && end - start < LONGEST_NAME; start--) {
    const code = text.charCodeAt(start - 1);
    // The space of "API key".
    if (!isInName(code) && !((code === 0x20 || code === 0x2e) && end - start <= 5)) break;
  }
  return text.slice(start, end);
}

function nameOfValue(text: string, end: number, sign: number): string | undefined {
  if (text.charCodeAt(end - 2) !== 0x75 || text.charCodeAt(end - 1) !== 0x65) return undefined;
  NAME_OF_VALUE.lastIndex = sign;
  return NAME_OF_VALUE.exec(text)?.[1];
}

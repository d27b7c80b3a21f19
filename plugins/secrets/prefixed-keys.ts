import { type Detector, isAlphanumeric, matchEnd, type Report } from 'gatekit/plugin';
import { FORMATS } from './formats.js';

const initialsAt = (text: string, at: number) =>
  ((text.charCodeAt(at) & 127) << 7) | (text.charCodeAt(at + 1) & 127);

/** By the first two characters, the longest prefix first. */
const CANDIDATES = Array<{ type: string; prefix: string; pattern: RegExp }[] | undefined>(
  1 << 14,
).fill(undefined);
const prefixed = FORMATS.flatMap(([type, prefixes, rest]) =>
  prefixes.split(' ').map((prefix) => ({ type, prefix, rest })),
);
for (const { type, prefix, rest } of prefixed.sort((a, b) => b.prefix.length - a.prefix.length)) {
  const pattern = new RegExp(`${prefix.replace(/[.$]/g, '\\$&')}${rest.source}`, 'y');
  CANDIDATES[initialsAt(prefix, 0)] = [
    ...(CANDIDATES[initialsAt(prefix, 0)] ?? []),
    { type, prefix, pattern },
  ];
}
/** A Telegram token starts with the id of its bot. */
const TELEGRAM = { type: 'telegram_token', prefix: '', pattern: /\d{8,10}:AA[\w-]{33}(?![\w-])/y };
for (let pair = 10; pair < 100; pair++) CANDIDATES[initialsAt(String(pair), 0)] = [TELEGRAM];

const JWT_HEADER = /eyJ[\w-]{0,4096}/y;
/** Every key ends in a run of at least this length, or is one. */
const SHORTEST_KEY = 20;
const LONGEST_DOTTED_PREFIX = 48;
const IS_ALPHANUMERIC = Uint8Array.from({ length: 128 }, (_, code) => Number(isAlphanumeric(code)));

export const prefixedKeys: Detector = {
  types: [...new Set(FORMATS.map(([type]) => type)), TELEGRAM.type],
  shortest: SHORTEST_KEY,
  find(text, report, _place, runs) {
    let read = 0;
    for (let run = 0; run < runs.length; run += 2) {
      const runStart = runs[run] as number;
      const last = (runs[run + 1] as number) - SHORTEST_KEY;
      if (last < runStart) continue;
      for (let at = Math.max(read, prefixStart(text, runStart)); at <= last; at++) {
        if (CANDIDATES[initialsAt(text, at)]) read = Math.max(read, keyAt(text, at, report));
        at = Math.max(at, read - 1);
        // On to the next word.
        for (let code = text.charCodeAt(at); at <= last && code < 128 && IS_ALPHANUMERIC[code]; )
          code = text.charCodeAt(++at);
      }
    }
  },
};

/** A prefix such as `SG.` or `dp.pt.` stands before the run. */
function prefixStart(text: string, runStart: number): number {
  const before = runStart > 0 ? text.charCodeAt(runStart - 1) : 0;
  if (before !== 0x2e && before !== 0x24 && before !== 0x3a) return runStart;
  let start = runStart;
  const limit = Math.max(0, runStart - LONGEST_DOTTED_PREFIX);
  while (start > limit && text.charCodeAt(start - 1) > 0x22 && text.charCodeAt(start - 1) !== 0x3d)
    start--;
  while (start > 0 && start < runStart && isAlphanumeric(text.charCodeAt(start - 1))) start++;
  return start;
}

/** Returns how far a key reaches, or would. */
function keyAt(text: string, at: number, report: Report): number {
  for (const { type, prefix, pattern } of CANDIDATES[initialsAt(text, at)] ?? []) {
    const last = prefix.length - 1;
    if (last > 0 && text.charCodeAt(at + last) !== prefix.charCodeAt(last)) continue;
    const end = matchEnd(pattern, text, at);
    // A failed JWT has read far, and must not do so again from the next dash.
    if (end === -1 && type === 'jwt') return matchEnd(JWT_HEADER, text, at);
    if (end === -1) continue;
    if (!isAlphanumeric(text.charCodeAt(end))) report(type, at, end);
    return end;
  }
  return -1;
}

import { type Detector, isAlphanumeric, matchEnd } from 'gatekit/plugin';
import { codeAt } from './digit-runs.js';

/** Pairs alone are a fingerprint. */
const FULL = '(?!(?:h{1,2}:){7})(?:h{1,4}:){7}h{1,4}';
/** Other short forms are code, as in `a::b` or `[1::2]`. */
const IN_USE = '(?=[23]h{3}:|f[cd]hh:|fe[89ab]h:|(?:h{1,4}::?){5})';
const SHORT = `${IN_USE}(?:h{1,4}:){1,6}(?::h{1,4}){1,6}`;
const ADDRESS = new RegExp(`(?:${FULL}|${SHORT})(?!\\w|:h)`.replaceAll('h', '[\\da-f]'), 'iy');

const isHex = (code: number) =>
  (code >= 0x30 && code <= 0x39) || ((code | 0x20) >= 0x61 && (code | 0x20) <= 0x66);

export const ipv6: Detector = {
  types: ['ip'],
  shortest: 'fe80::1'.length,
  find(text, report) {
    for (let colon = text.indexOf(':', 1); colon !== -1; colon = text.indexOf(':', colon + 1)) {
      const next = codeAt(text, colon + 1);
      if (next !== 0x3a && !isHex(next)) continue;
      let start = colon;
      while (colon - start < 4 && isHex(codeAt(text, start - 1))) start--;
      if (start === colon || isAlphanumeric(codeAt(text, start - 1))) continue;
      const end = matchEnd(ADDRESS, text, start);
      if (end !== -1) report('ip', start, end);
      // No address starts in the middle of a chain of groups.
      while (isHex(codeAt(text, colon + 1)) || codeAt(text, colon + 1) === 0x3a) colon++;
    }
  },
};

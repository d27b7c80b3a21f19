import { createRequire } from 'node:module';
import { type Detector, isAlphanumeric, matchEnd } from 'gatekit/plugin';
import { codeAt } from './digit-runs.js';

const PUBLIC_ENDINGS: string[] = createRequire(import.meta.url)('tlds');
const PRIVATE_ENDINGS = 'example test invalid local localdomain internal intranet corp lan'.split(
  ' ',
);
/** Other endings are those of files and members, as in `logo@2x.png` and `a@b.shape`. */
const ENDINGS = new Set([...PUBLIC_ENDINGS, ...PRIVATE_ENDINGS]);

/** Not a package's version, nor the gateway's own stand-in. */
const DOMAIN =
  /(?!\d+\.\d+\.|v\d+\.\d|redacted\.invalid)(?:[\dA-Za-z\xc0-\u052f-]{1,63}\.){1,8}[A-Za-z\xc0-\u052f]{2,24}/y;
const NOT_A_PERSON =
  /(?:git|hg|no-?reply|do-?not-?reply|this|super|return)@|[\w-]{1,40}-[\w-]{1,20}@openssh\.com/iy;
const URL_PASSWORD = /(?<=:\/\/[^\s/@"',]{0,64}:)/y;
const MAX_LOCAL_LENGTH = 64;

/** Scripts past Cyrillic may stand next to an address with no space between. */
const isLetterOrDigit = (code: number) => isAlphanumeric(code) || (code >= 0xc0 && code < 0x530);
const isLocal = (code: number) =>
  isLetterOrDigit(code) ||
  code === 0x2e ||
  code === 0x5f ||
  code === 0x2d ||
  code === 0x2b ||
  code === 0x27 ||
  code === 0x25;

export const email: Detector = {
  types: ['email'],
  shortest: 'a@b.co'.length,
  find(text, report) {
    for (let sign = text.indexOf('@', 1); sign !== -1; sign = text.indexOf('@', sign + 1)) {
      let start = sign;
      while (start > 0 && sign - start < MAX_LOCAL_LENGTH && isLocal(text.charCodeAt(start - 1)))
        start--;
      while (start < sign && !isLetterOrDigit(text.charCodeAt(start)) && text[start] !== '_')
        start++;
      const end =
        start < sign && isLetterOrDigit(codeAt(text, sign + 1)) ? domainEnd(text, sign + 1) : -1;
      if (end === -1 || (sign - start > 1 && matchEnd(NOT_A_PERSON, text, start) !== -1)) continue;
      if (codeAt(text, start - 1) === 0x3a && matchEnd(URL_PASSWORD, text, start) !== -1) continue;
      // A product of matrices, as in `x@np.dot(y)`.
      if (codeAt(text, end) !== 0x28 || sign - start > 2) report('email', start, end);
    }
  },
};

/** The next sentence may follow the full stop at once, so labels are dropped until one is an ending. */
function domainEnd(text: string, start: number): number {
  let end = matchEnd(DOMAIN, text, start);
  if (end === -1) return -1;
  for (let dot = end - 3; dot > start; dot--) {
    if (text.charCodeAt(dot) !== 0x2e) continue;
    if (ENDINGS.has(text.slice(dot + 1, end).toLowerCase())) return end;
    end = dot;
  }
  return -1;
}

import { type Detector, matchEnd } from 'gatekit/plugin';
import { isPlaceholder } from './randomness.js';

/** Up to the last `@` before the path, as passwords are often left unescaped. Manuals write `user:pass`. */
const USER_INFO =
  /:\/\/[^\s/:@"'`<>]{0,128}:(?!(?:(?:my|the)?pass(?:word|wd)?|pwd|bar|x-oauth-basic)@)(?:[^\s/"'`<>]{3,256}|(?!\d+\/|[${])[^\s/"'`<>:]{1,64}\/[^\s/"'`<>]{1,64})@(?=[\w[])/iy;

export const urlPasswords: Detector = {
  types: ['url_password'],
  shortest: 'a://:b@c'.length,
  // Undoing `%2F` would end the password early.
  reads: 'both',
  find(text, report) {
    if (!text.includes('@')) return;
    for (let at = text.indexOf('://'); at !== -1; at = text.indexOf('://', at + 3)) {
      const end = matchEnd(USER_INFO, text, at) - 1;
      if (end < 0) continue;
      const start = text.indexOf(':', at + 3) + 1;
      if (!isPlaceholder(text.slice(start, end))) report('url_password', start, end);
    }
  },
};

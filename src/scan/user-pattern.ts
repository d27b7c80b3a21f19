import { RE2JS } from 're2js';
import type { Detector } from './detector.js';

/** A search is linear, but one like `a*b|a` reads to the end for each match. This bounds their sum. */
const budgetMs = (text: string) => 250 + text.length / 200;

/**
 * A detector for an RE2 pattern. If it has a group named `value`, only that part is the value.
 * @throws if the pattern is not valid
 */
export function userPattern(type: string, source: string): Detector {
  const pattern = RE2JS.compile(source);
  if (pattern.matches('')) throw new Error('it matches the empty text');
  const group = pattern.namedGroups().value ?? 0;
  return {
    types: [type],
    shortest: 1,
    find(text, report) {
      const deadline = performance.now() + budgetMs(text);
      for (const matcher = pattern.matcher(text); matcher.find(); ) {
        const [start, end] = [matcher.start(group), matcher.end(group)];
        if (end > start) report(type, start, end);
        if (performance.now() > deadline)
          throw new Error(`The pattern "${type}" takes too long on this message`);
      }
    },
  };
}

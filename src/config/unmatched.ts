import { glob } from '../text/glob.js';
import { suggest } from './config-error.js';

/** A server may have hundreds of names, too many to list. */
export function closest(word: string, choices: readonly string[]): string | undefined {
  const guess = suggest(word, [...new Set(choices)]);
  return guess?.startsWith('Did you') ? guess : undefined;
}

/** Each glob that matches none of the names, with its index. A slip there leaves a guard off. */
export function* unmatched(globs: readonly string[] = [], names: readonly string[], noun: string) {
  for (const [at, pattern] of globs.entries()) {
    if (names.some(glob(pattern))) continue;
    const own = pattern.split('__').at(-1) ?? '';
    const cure = names.includes(own)
      ? `Use the server's own name, "${own}".`
      : closest(pattern, names);
    yield { at, cause: `"${pattern}" matches no ${noun}.`, cure };
  }
}

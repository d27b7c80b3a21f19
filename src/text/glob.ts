export type Matcher = (text: string) => boolean;

/**
 * `*` is any run of characters and `?` is one. Path globbers would let a `/`, a leading dot or a
 * newline slip past a deny rule's `*`, and they backtrack on text that the caller chooses.
 */
export function glob(pattern: string): Matcher {
  if (!/[*?]/.test(pattern)) return (text) => text === pattern;
  const [head = '', ...middle] = pattern.split('*');
  const tail = middle.pop();
  if (tail === undefined) return (text) => text.length === head.length && fits(head, text, 0);
  return (text) => {
    const end = text.length - tail.length;
    if (end < head.length || !fits(head, text, 0) || !fits(tail, text, end)) return false;
    let at = head.length;
    for (const piece of middle) {
      while (at + piece.length <= end && !fits(piece, text, at)) at++;
      at += piece.length;
    }
    return at <= end;
  };
}

function fits(piece: string, text: string, start: number): boolean {
  for (let at = 0; at < piece.length; at++) {
    if (piece[at] !== '?' && piece[at] !== text[start + at]) return false;
  }
  return true;
}

export function anyGlob(patterns: readonly string[]): Matcher {
  const matchers = patterns.map(glob);
  return (text) => matchers.some((matches) => matches(text));
}

/** The JSON Schema of a list of globs. Braces and brackets would match nothing, and a deny would not apply. */
export const globsSchema = {
  type: 'array',
  minItems: 1,
  items: {
    type: 'string',
    pattern: '^[^{}[\\],]+$',
    expected: 'a name, in which only * and ? are wildcards; list alternatives one by one',
  },
};

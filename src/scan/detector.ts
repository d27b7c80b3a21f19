/** Where a text stands in its message. */
export interface Place {
  /** The JSON key that holds it. A vague one, such as `value`, comes after its parent's. */
  readonly key?: string;
  /** The object that has it as a member. */
  readonly holder?: object;
  /** It is part of what a server says of itself: a list, or its instructions. */
  readonly definition?: Definition;
}

export interface Definition {
  readonly server: string;
  /** The names of that server's tools, their arguments and its prompts, as far as they are known. */
  readonly names: ReadonlySet<string>;
}

export type Report = (type: string, start: number, end: number) => void;

/** Finds values in a text, in time that is linear in its length. */
export interface Detector {
  readonly types: readonly string[];
  /** The length of the shortest text that can hold a value. */
  readonly shortest: number;
  /**
   * By default it reads the plain view, in which escapes and disguised characters are undone.
   * With the raw text it gets no `runs`.
   */
  readonly reads?: 'raw' | 'both';
  /** @param runs the start and end, in turn, of each run of 16 or more of `A-Z a-z 0-9 + / - _ =` */
  find(text: string, report: Report, place: Place, runs: readonly number[]): void;
}

/** Where a match of a sticky pattern at `start` ends, or -1. */
export function matchEnd(pattern: RegExp, text: string, start: number): number {
  pattern.lastIndex = start;
  return pattern.test(text) ? pattern.lastIndex : -1;
}

/**
 * Visits each match of a global pattern.
 * @param visit may return where to go on from
 */
export function eachMatch(
  pattern: RegExp,
  text: string,
  visit: (match: RegExpExecArray, end: number) => unknown,
): void {
  pattern.lastIndex = 0;
  for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
    const end = pattern.lastIndex;
    const resume = visit(match, end);
    pattern.lastIndex = typeof resume === 'number' ? Math.max(resume, match.index + 1) : end;
  }
}

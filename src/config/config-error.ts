import { distance } from 'fastest-levenshtein';

export interface Problem {
  readonly file: string;
  readonly line?: number;
  readonly column?: number;
  readonly cause: string;
  readonly suggestion?: string;
}

/** Mistakes in a config or policy file, each with its place. */
export class ConfigError extends Error {
  override name = 'ConfigError';

  constructor(readonly problems: readonly Problem[]) {
    super(problems.map(formatProblem).join('\n'));
  }
}

export function formatProblem({ file, line, column, cause, suggestion }: Problem): string {
  const place = line === undefined ? file : `${file}:${line}:${column}`;
  return `${place}: ${cause}${suggestion ? ` ${suggestion}` : ''}`;
}

/** The likeliest meaning of a misspelt `word`, or else all the choices. */
export function suggest(word: string, choices: readonly string[]): string | undefined {
  if (choices.length === 0) return undefined;
  const [closest] = choices
    .map((choice) => ({ choice, edits: distance(word.toLowerCase(), choice.toLowerCase()) }))
    .sort((a, b) => a.edits - b.edits);
  return closest && closest.edits <= Math.max(2, word.length / 3)
    ? `Did you mean "${closest.choice}"?`
    : `Use one of: ${choices.join(', ')}.`;
}

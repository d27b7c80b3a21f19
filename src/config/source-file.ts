import type { Mask } from '../telemetry/mask.js';
import { ConfigError, type Problem } from './config-error.js';

/** The keys and indexes that lead from the top of a file to one value. */
export type Path = readonly (string | number)[];

/** Offsets in a file's text. */
export interface Span {
  readonly start: number;
  readonly end: number;
  readonly keyStart?: number;
}

/** A parsed file that remembers where each value was written. */
export abstract class SourceFile {
  abstract readonly value: unknown;
  /** Keeps what references expanded to out of messages. */
  mask: Mask = (text) => text;

  constructor(
    readonly name: string,
    readonly text: string,
  ) {}

  /** Of the value at `path`, or of the nearest one above it that exists. */
  abstract spanOf(path: Path): Span;

  /** A scalar as it was typed, before variables were expanded or `1.10` became a number. */
  abstract sourceOf(path: Path): string | undefined;

  /** Those of the mapping at `path` as it was written, with no defaults. */
  keysAt(path: Path): string[] {
    return Object.keys(Object(path.reduce((holder, step) => Object(holder)[step], this.value)));
  }

  problem(path: Path, cause: string, suggestion?: string): Problem {
    return this.problemAt(this.spanOf(path).start, cause, suggestion);
  }

  keyProblem(path: Path, cause: string, suggestion?: string): Problem {
    const { start, keyStart = start } = this.spanOf(path);
    return this.problemAt(keyStart, cause, suggestion);
  }

  /** @param word points into a value that spans lines, at where this first stands */
  error(path: Path, cause: string, suggestion?: string, word?: string): ConfigError {
    const { start, end } = this.spanOf(path);
    const within = word ? this.text.slice(start, end).indexOf(word) : 0;
    return new ConfigError([this.problemAt(start + Math.max(within, 0), cause, suggestion)]);
  }

  problemAt(offset: number, cause: string, suggestion?: string): Problem {
    const lines = this.text.slice(0, offset).split('\n');
    return {
      file: this.name,
      line: lines.length,
      column: (lines.at(-1)?.length ?? 0) + 1,
      cause: this.mask(cause),
      suggestion: suggestion && this.mask(suggestion),
    };
  }
}

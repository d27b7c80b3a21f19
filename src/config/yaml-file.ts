import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  type Node,
  parseDocument,
  type YAMLError,
  type YAMLMap,
} from 'yaml';
import { messageOf } from '../protocol/errors.js';
import { ConfigError, type Problem } from './config-error.js';
import { readText } from './read-text.js';

/** The keys and indexes that lead from the top of a file to one value. */
export type Path = readonly (string | number)[];

/** A parsed file that remembers where each value was written. */
export class YamlFile {
  readonly value: unknown;
  readonly #lines = new LineCounter();
  readonly #document: Document;

  static read(file: string): YamlFile {
    return new YamlFile(file, readText(file));
  }

  constructor(
    readonly name: string,
    readonly text: string,
  ) {
    // Pretty errors would quote the line, which may hold a credential.
    const options = { lineCounter: this.#lines, merge: true, prettyErrors: false };
    this.#document = parseDocument(text, options);
    const [mistake] = [...this.#document.errors, ...this.#document.warnings];
    if (mistake) {
      const line = text.split('\n')[this.#lines.linePos(mistake.pos[0]).line - 1] ?? '';
      const cause = `${mistake.message.replace(/;.*/, '')}.`;
      throw new ConfigError([this.#problemAt(mistake.pos[0], cause, cure(mistake, line))]);
    }
    try {
      this.value = this.#document.toJS();
      // Throws on an alias inside its own anchor, which no later step could walk.
      JSON.stringify(this.value);
    } catch (error) {
      const cause = `${messageOf(error).split('\n')[0]}.`;
      throw new ConfigError([this.#problemAt(0, cause, 'Check the anchors (&) and aliases (*).')]);
    }
  }

  /** A problem with the value at `path`, or with the nearest one above it that exists. */
  problem(path: Path, cause: string, suggestion?: string): Problem {
    return this.#problemAt(this.#find(path).node?.range?.[0] ?? 0, cause, suggestion);
  }

  keyProblem(path: Path, cause: string, suggestion?: string): Problem {
    const { key, node } = this.#find(path);
    return this.#problemAt((key ?? node)?.range?.[0] ?? 0, cause, suggestion);
  }

  /** @param word points into a value that spans lines, at where this first stands */
  error(path: Path, cause: string, suggestion?: string, word?: string): ConfigError {
    const [start = 0, end = 0] = this.#find(path).node?.range ?? [];
    const within = word ? this.text.slice(start, end).indexOf(word) : 0;
    return new ConfigError([this.#problemAt(start + Math.max(within, 0), cause, suggestion)]);
  }

  /** A scalar as it was typed, before variables were expanded or `1.10` became a number. */
  sourceOf(path: Path): string | undefined {
    const { node, exact } = this.#find(path);
    const scalar = this.#resolve(node);
    return exact && isScalar(scalar) ? scalar.source : undefined;
  }

  #problemAt(offset: number, cause: string, suggestion?: string): Problem {
    const { line, col } = this.#lines.linePos(offset);
    return { file: this.name, line, column: col, cause, suggestion };
  }

  #find(path: Path): { key?: Node; node?: Node; exact: boolean } {
    let found: { key?: Node; node?: Node } = { node: this.#document.contents ?? undefined };
    for (const step of path) {
      const parent = this.#resolve(found.node);
      const item = isSeq(parent) ? parent.items[Number(step)] : undefined;
      const child = isMap(parent) ? this.#member(parent, step) : isNode(item) && { node: item };
      if (!child) return { ...found, exact: false };
      found = child;
    }
    return { ...found, exact: true };
  }

  #member(map: YAMLMap, name: string | number): { key: Node; node: Node } | undefined {
    const merged: unknown[] = [];
    for (const { key, value } of map.items) {
      if (!isScalar(key)) continue;
      if (key.source === '<<') merged.push(...(isSeq(value) ? value.items : [value]));
      else if (String(key.value) === String(name))
        return { key, node: isNode(value) ? value : key };
    }
    const sources = merged.map((node) => this.#resolve(node)).filter(isMap);
    return sources.map((source) => this.#member(source, name)).find(Boolean);
  }

  #resolve(node: unknown): unknown {
    return isAlias(node) ? node.resolve(this.#document) : node;
  }
}

function cure({ code }: YAMLError, line: string): string {
  if (code === 'TAB_AS_INDENT' || /^ *\t/.test(line)) return 'Indent with spaces.';
  if (line.startsWith('```')) return 'Remove the Markdown fence around the file.';
  if (line.includes('\u00a0')) return 'This line has a no-break space. Type a plain one.';
  if (code === 'DUPLICATE_KEY') return 'Remove one of the two, or merge them.';
  if (code === 'BAD_DQ_ESCAPE') return 'Put text with backslashes in single quotes.';
  if (code === 'MULTIPLE_DOCS') return 'Remove the "---" line.';
  if (/[[{].*\$\{/.test(line)) return 'Inside [ ] or { }, put "${VAR}" in quotes.';
  if (/[\s[,][@*!`%]/.test(line)) return 'Put a value that starts with @ * ! ` or % in quotes.';
  return 'Check the indentation, quotes and brackets here and on the line before.';
}

import { type AST, getStaticTOMLValue, ParseError, parseTOML } from 'toml-eslint-parser';
import { messageOf } from '../../protocol/errors.js';
import { ConfigError } from '../config-error.js';
import { type Path, SourceFile, type Span } from '../source-file.js';
import { isWindowsPath, lineAt, pasteCure } from '../yaml-mistakes.js';

const BACKSLASH_CURE = 'Put text with backslashes in single quotes.';
const keyOf = (path: Path) => JSON.stringify(path.map(String));

export class TomlFile extends SourceFile {
  readonly value: unknown;
  /** Each table's header and each `key = value` line, with its whole path. */
  readonly statements: (Span & { path: Path })[] = [];
  readonly #spans = new Map<string, Span & { typed?: string }>();

  constructor(name: string, text: string) {
    super(name, text);
    const program = this.#parse();
    for (const statement of program.body[0].body) {
      const isTable = statement.type === 'TOMLTable';
      const base = isTable ? statement.resolvedKey : [];
      const [start, end] = statement.range;
      if (isTable) {
        const close = this.text.indexOf(']', statement.key.range[1]);
        this.statements.push({
          start,
          end: close + (statement.kind === 'array' ? 2 : 1),
          path: base,
        });
      }
      for (let length = 1; length <= base.length; length++)
        if (!this.#spans.has(keyOf(base.slice(0, length))))
          this.#spans.set(keyOf(base.slice(0, length)), { start, end });
      for (const pair of isTable ? statement.body : [statement]) {
        const path = this.#addPair(base, pair);
        this.statements.push({ start: pair.range[0], end: pair.range[1], path });
      }
    }
    this.value = getStaticTOMLValue(program);
  }

  spanOf(path: Path): Span {
    const span = this.#spans.get(keyOf(path));
    return span ?? (path.length > 0 ? this.spanOf(path.slice(0, -1)) : { start: 0, end: 0 });
  }

  sourceOf(path: Path): string | undefined {
    return this.#spans.get(keyOf(path))?.typed;
  }

  #parse(): AST.TOMLProgram {
    try {
      return parseTOML(this.text, { tomlVersion: '1.1' });
    } catch (error) {
      const offset = error instanceof ParseError ? error.index : 0;
      const cause = messageOf(error).replace(/\.?$/, '.');
      const cure =
        pasteCure(lineAt(this.text, offset)) ??
        (/escape|unicode|code point/i.test(cause)
          ? BACKSLASH_CURE
          : /multiple times|redefine/i.test(cause)
            ? 'Remove one of the two, or merge them.'
            : 'Check the quotes and brackets here and on the line before.');
      throw new ConfigError([this.problemAt(offset, cause, cure)]);
    }
  }

  #addPair(base: Path, { key, value }: AST.TOMLKeyValue): Path {
    const path = [...base, ...getStaticTOMLValue(key)];
    this.#add(path, value, key.range[0]);
    return path;
  }

  #add(path: Path, node: AST.TOMLContentNode, keyStart?: number): void {
    const [start, end] = node.range;
    const written = this.text.slice(start, end);
    const isScalar = node.type === 'TOMLValue';
    if (isScalar && written.startsWith('"') && isWindowsPath(written)) {
      const cause = 'In double quotes, the backslashes of this path are escapes.';
      throw new ConfigError([this.problemAt(start, cause, BACKSLASH_CURE)]);
    }
    const typed = isScalar ? (node.kind === 'string' ? node.value : written) : undefined;
    this.#spans.set(keyOf(path), { start, end, keyStart, typed });
    if (node.type === 'TOMLInlineTable') for (const pair of node.body) this.#addPair(path, pair);
    if (node.type === 'TOMLArray')
      for (const [at, element] of node.elements.entries()) this.#add([...path, at], element);
  }
}

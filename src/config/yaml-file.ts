import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  type Node,
  parseDocument,
  type YAMLMap,
} from 'yaml';
import { messageOf } from '../protocol/errors.js';
import { ConfigError } from './config-error.js';
import { readText } from './read-text.js';
import { type Path, SourceFile, type Span } from './source-file.js';
import { firstMistake } from './yaml-mistakes.js';

/** A string, or a comment of JSON as editors write it. */
const STRING_OR_COMMENT = /"(?:[^"\\\n]|\\.)*"?|\/\/.*|\/\*[\s\S]*?(?:\*\/|$)/g;

/** YAML, or JSON with comments and trailing commas. */
export class YamlFile extends SourceFile {
  readonly value: unknown;
  readonly #document: Document;

  static read(file: string): YamlFile {
    return new YamlFile(file, readText(file));
  }

  /** @param version in 1.1, `no` and `off` are booleans */
  constructor(name: string, text: string, version: '1.1' | '1.2' = '1.2') {
    super(name, text);
    const isJson = looksLikeJson(text);
    // Pretty errors would quote the line, which may hold a credential. The parser's own search for
    // equal keys takes quadratic time.
    const options = { version, merge: true, prettyErrors: false, uniqueKeys: false };
    this.#document = parseDocument(isJson ? blankComments(text) : text, options);
    const mistake = firstMistake(this.#document, text, isJson);
    if (mistake) throw new ConfigError([this.problemAt(...mistake)]);
    try {
      this.value = this.#document.toJS({ maxAliasCount: -1 });
    } catch (error) {
      const cause = `${messageOf(error).split('\n')[0]}.`;
      throw new ConfigError([this.problemAt(0, cause, 'Check the anchors (&) and aliases (*).')]);
    }
  }

  spanOf(path: Path): Span {
    const { key, node } = this.#find(path);
    const [start = 0, end = 0] = node?.range ?? [];
    return { start, end, keyStart: key?.range?.[0] };
  }

  sourceOf(path: Path): string | undefined {
    const { node, exact } = this.#find(path);
    const scalar = this.#resolve(node);
    return exact && isScalar(scalar) ? scalar.source : undefined;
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

/** It starts with a comment, or with a brace and then a quoted key, a comment or its end. */
export const looksLikeJson = (text: string) => /^\s*(\/[/*]|\{\s*["/}])/.test(text);

/** JSON is YAML, but for its comments and tabs. Spaces keep every value in its place. */
function blankComments(text: string): string {
  return text
    .replace(STRING_OR_COMMENT, (match, at: number) =>
      // The second is a URL in YAML's flow style.
      match.startsWith('"') || /\w:$/.test(text.slice(Math.max(0, at - 2), at))
        ? match
        : match.replace(/[^\n]/g, ' '),
    )
    .replace(/^[ \t]+/gm, (indent) => ' '.repeat(indent.length));
}

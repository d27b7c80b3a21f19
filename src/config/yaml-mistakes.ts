// What is wrong with a parsed file, and its cure. That includes what would parse to a wrong value.
import { type Document, isAlias, isMap, isNode, isScalar, isSeq, type YAMLError } from 'yaml';

type Mistake = [offset: number, cause: string, cure: string];

/** In characters, with every alias written out. */
const MAX_EXPANDED_SIZE = 8 * 1024 * 1024;
/** The parser searches the document for each. */
const MAX_ALIASES = 2000;
/** A single backslash after a drive, a dot or a variable, or between the names of a file's path. */
const WINDOWS_PATH =
  /(?:\b[A-Za-z]:|^"(?:\.\.?|~|\$\{[\w:]+\}|%\w+%))\\[^\\"/]|^"[\w.-]+(?:\\(?!u[\dA-Fa-f]{4})[\w.-]+)+\.[a-z]{1,5}"$/;

/** @param quoted a string as it is written, with its double quotes */
export const isWindowsPath = (quoted: string) => WINDOWS_PATH.test(quoted);

export function firstMistake(
  document: Document,
  text: string,
  isJson: boolean,
): Mistake | undefined {
  const backslashCure = isJson
    ? 'Double each backslash, or write / in its place.'
    : 'Put text with backslashes in single quotes.';
  const [error] = [...document.errors, ...document.warnings];
  if (!error) return new Inspection(text, backslashCure).of(document);
  const [offset] = error.pos;
  const line = lineAt(text, offset);
  // The parser quotes an unknown escape and an unknown tag, either of which may be part of a credential.
  if (error.code === 'BAD_DQ_ESCAPE')
    return [offset, 'In double quotes, this backslash starts no known escape.', backslashCure];
  const plain = error.code === 'TAG_RESOLVE_FAILED' ? 'Unknown tag' : error.message;
  const cause = isJson ? 'This is not valid JSON' : plain;
  return [offset, `${cause.replace(/;.*/, '')}.`, pasteCure(line) ?? cureFor(error, line, isJson)];
}

export const lineAt = (text: string, offset: number) =>
  text.slice(text.lastIndexOf('\n', offset - 1) + 1).split('\n', 1)[0] ?? '';

/** For what comes with text that was copied from a page or a chat. */
export function pasteCure(line: string): string | undefined {
  if (line.includes('\u00a0')) return 'This line has a no-break space. Type a plain one.';
  return line.startsWith('```') ? 'Remove the Markdown fence around the file.' : undefined;
}

function cureFor({ code }: YAMLError, line: string, isJson: boolean): string {
  if (isJson) return 'Check the commas, quotes and brackets on this line and the one before.';
  if (code === 'TAB_AS_INDENT' || /^ *\t/.test(line)) return 'Indent with spaces.';
  if (code === 'MULTIPLE_DOCS') return 'Remove the "---" line.';
  if (/[[{].*\$\{/.test(line)) return 'Inside [ ] or { }, put "${VAR}" in quotes.';
  if (/[\s[,][@*!`%]/.test(line)) return 'Put a value that starts with @ * ! ` or % in quotes.';
  return 'Check the indentation, quotes and brackets here and on the line before.';
}

/** One walk in the order of the file, in time that is linear however the aliases multiply. */
class Inspection {
  readonly #anchorSizes = new Map<string, number>();
  #aliases = 0;
  #mistake: Mistake | undefined;

  constructor(
    private readonly text: string,
    private readonly backslashCure: string,
  ) {}

  of(document: Document): Mistake | undefined {
    this.#sizeOf(document.contents);
    return this.#mistake;
  }

  #sizeOf(node: unknown): number {
    if (!isNode(node) || this.#mistake) return 0;
    const [start = 0, end = 0] = node.range ?? [];
    const fail = (cause: string, cure: string, at = start) => {
      this.#mistake ??= [at, cause, cure];
      return 0;
    };
    if (isAlias(node)) {
      if (++this.#aliases > MAX_ALIASES)
        return fail(`There are over ${MAX_ALIASES} aliases.`, 'Write some values out.');
      const cure = 'Define its anchor (&) above it, or put a value that starts with * in quotes.';
      return this.#anchorSizes.get(node.source) ?? fail('This alias has no value yet.', cure);
    }
    if (node.anchor) this.#anchorSizes.delete(node.anchor);
    let size = 16;
    if (isScalar(node)) {
      size += end - start;
      if (node.type === 'QUOTE_DOUBLE' && isWindowsPath(this.text.slice(start, end)))
        fail('In double quotes, the backslashes of this path are escapes.', this.backslashCure);
    }
    if (isSeq(node)) for (const item of node.items) size += this.#sizeOf(item);
    const keys = new Set<string>();
    for (const { key, value } of isMap(node) ? node.items : []) {
      if (isScalar(key) && key.source !== '<<' && keys.size === keys.add(String(key.value)).size)
        fail('This key is there twice.', 'Remove one of the two, or merge them.', key.range?.[0]);
      size += this.#sizeOf(key) + this.#sizeOf(value);
    }
    if (node.anchor) this.#anchorSizes.set(node.anchor, size);
    if (size <= MAX_EXPANDED_SIZE || this.#aliases === 0) return size;
    return fail('With its aliases written out, this is over 8 MB.', 'Nest fewer aliases (*).');
  }
}

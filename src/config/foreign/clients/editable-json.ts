import {
  applyEdits,
  createScanner,
  findNodeAtLocation,
  getNodeValue,
  modify,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from 'jsonc-parser';
import type { Json } from '../../../protocol/json.js';
import { ConfigError } from '../../config-error.js';
import { type Path, SourceFile, type Span } from '../../source-file.js';
import { cut, type Editable, lineEndOf } from './editable.js';

export class EditableJson extends SourceFile implements Editable {
  readonly value: unknown;
  readonly #root: Node | undefined;

  constructor(name: string, text: string) {
    super(name, text);
    const errors: ParseError[] = [];
    this.#root = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
    for (const { offset, error } of errors.slice(0, 1)) {
      const cause = `This is not valid JSON (${printParseErrorCode(error)}).`;
      throw new ConfigError([
        this.problemAt(offset, cause, 'Check the commas, quotes and backslashes.'),
      ]);
    }
    this.value = this.#root ? getNodeValue(this.#root) : {};
  }

  spanOf(path: Path): Span {
    const node = this.#nodeAt(path);
    if (!node) return path.length > 0 ? this.spanOf(path.slice(0, -1)) : { start: 0, end: 0 };
    const keyStart = node.parent?.type === 'property' ? node.parent.offset : undefined;
    return { start: node.offset, end: node.offset + node.length, keyStart };
  }

  sourceOf(path: Path): string | undefined {
    const node = this.#nodeAt(path);
    if (!node || node.children) return undefined;
    return node.type === 'string'
      ? node.value
      : this.text.slice(node.offset, node.offset + node.length);
  }

  /** The library's own removal would take the comments around the member too. */
  without(path: Path): Editable {
    const member = this.#nodeAt(path)?.parent;
    if (!member) return this;
    const members = member.parent?.children ?? [];
    const [start, end] = [member.offset, member.offset + member.length];
    const after = this.#commaAfter(member);
    const before =
      after === undefined ? this.#commaAfter(members[members.indexOf(member) - 1]) : undefined;
    const drop = (text: string, at?: number) =>
      at === undefined ? text : text.slice(0, at) + text.slice(at + 1);
    return new EditableJson(this.name, drop(cut(drop(this.text, after), start, end), before));
  }

  with(path: Path, value: Json): Editable {
    const indent = /^[ \t]+(?=")/m.exec(this.text)?.[0] ?? '  ';
    const formattingOptions = {
      insertSpaces: indent[0] === ' ',
      tabSize: indent[0] === ' ' ? indent.length : 4,
      eol: lineEndOf(this.text),
    };
    const edits = modify(this.text, [...path], value, {
      formattingOptions,
      getInsertionIndex: () => 0,
    });
    return new EditableJson(this.name, applyEdits(this.text, edits));
  }

  #nodeAt(path: Path): Node | undefined {
    return this.#root && findNodeAtLocation(this.#root, [...path]);
  }

  #commaAfter(node: Node | undefined): number | undefined {
    if (!node) return undefined;
    const scanner = createScanner(this.text, true);
    scanner.setPosition(node.offset + node.length);
    scanner.scan();
    return this.text[scanner.getTokenOffset()] === ',' ? scanner.getTokenOffset() : undefined;
  }
}

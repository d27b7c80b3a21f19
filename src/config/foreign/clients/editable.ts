import type { Json } from '../../../protocol/json.js';
import type { Path, SourceFile } from '../../source-file.js';

/** A file that is changed by splicing its text, so that all else in it stays as it was. */
export interface Editable extends SourceFile {
  without(path: Path): Editable;
  with(path: Path, value: Json): Editable;
}

export const lineEndOf = (text: string) => (text.includes('\r\n') ? '\r\n' : '\n');

/** Takes out a stretch of text, and the line too if nothing else is on it. */
export function cut(text: string, start: number, end: number): string {
  const lineStart = text.lastIndexOf('\n', start - 1) + 1;
  const rest = /^[ \t]*\r?\n/.exec(text.slice(end))?.[0];
  return rest && text.slice(lineStart, start).trim() === ''
    ? text.slice(0, lineStart) + text.slice(end + rest.length)
    : text.slice(0, start) + text.slice(end);
}

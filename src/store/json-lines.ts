import { createReadStream, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { LineSplitter } from '../protocol/line-splitter.js';

const MAX_LINE_BYTES = 64 * 1024 * 1024;

/** The files that `paths` name: each itself or, for a folder, its .jsonl and .jsonl.gz files by name. */
export function jsonLinesFiles(paths: readonly string[]): string[] {
  return paths.flatMap((path) => {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats) throw new Error(`There is no file or folder ${path}.`);
    if (!stats.isDirectory()) return path;
    const names = readdirSync(path).filter((name) => /\.jsonl(\.gz)?$/.test(name));
    if (names.length === 0) throw new Error(`The folder ${path} holds no .jsonl file.`);
    return names.sort().map((name) => join(path, name));
  });
}

/**
 * Yields a file's lines, a chunk's worth at a time, so that memory does not grow with the file.
 * @param onBytes is told how much more of the file has been read
 */
export async function* readLines(
  file: string,
  onBytes?: (bytes: number) => void,
): AsyncGenerator<string[]> {
  const raw = createReadStream(file);
  const source: Readable = file.endsWith('.gz') ? pipeline(raw, createGunzip(), () => {}) : raw;
  const lines: string[] = [];
  const splitter = new LineSplitter(
    MAX_LINE_BYTES,
    (line) => lines.push(line),
    () => ({ push() {}, end: () => lines.push('[an oversized line]') }),
  );
  let counted = 0;
  for await (const chunk of source) {
    splitter.push(chunk);
    onBytes?.(raw.bytesRead - counted);
    counted = raw.bytesRead;
    yield lines.splice(0);
  }
  splitter.end();
  yield lines;
}

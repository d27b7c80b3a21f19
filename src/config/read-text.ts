import { readFileSync, statSync } from 'node:fs';
import { messageOf } from '../protocol/errors.js';
import { ConfigError } from './config-error.js';

const MAX_FILE_BYTES = 4 * 1024 * 1024;

/** Reads a file that a person saved: UTF-8 or UTF-16, with any line endings. */
export function readText(file: string): string {
  const bytes = readBytes(file);
  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, '\n');
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const lines = text.slice(0, text.indexOf('\uFFFD')).split('\n');
    const place = { file, line: lines.length, column: (lines.at(-1)?.length ?? 0) + 1 };
    const cause = `This character is not valid ${encoding.toUpperCase()}.`;
    throw new ConfigError([{ ...place, cause, suggestion: 'Save the file as UTF-8.' }]);
  }
  return text;
}

function readBytes(file: string): Buffer {
  let cause = `The file is larger than ${MAX_FILE_BYTES} bytes.`;
  try {
    if (statSync(file).size <= MAX_FILE_BYTES) return readFileSync(file);
  } catch (error) {
    const missing = (error as NodeJS.ErrnoException).code === 'ENOENT';
    cause = missing ? 'There is no such file.' : `Cannot read the file: ${messageOf(error)}.`;
  }
  throw new ConfigError([{ file, cause, suggestion: 'Check the path.' }]);
}

/** By the byte-order mark or, as YAML specifies, by the zero byte of a first ASCII character. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}

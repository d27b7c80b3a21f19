import { closeSync, openSync, readSync } from 'node:fs';
import { messageOf } from '../protocol/errors.js';
import { ConfigError } from './config-error.js';

const MAX_FILE_BYTES = 4 * 1024 * 1024;

/** Reads a file that a person saved: UTF-8 or UTF-16, with any line endings. */
export function readText(file: string): string {
  return decodeText(file, readBytes(file)).replace(/\r\n?/g, '\n');
}

/** @throws ConfigError if the bytes are in another encoding */
export function decodeText(file: string, bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding).decode(bytes);
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const lines = text.slice(0, text.indexOf('\uFFFD')).split(/\r\n?|\n/);
    const place = { file, line: lines.length, column: (lines.at(-1)?.length ?? 0) + 1 };
    const cause = `This character is not valid ${encoding.toUpperCase()}.`;
    throw new ConfigError([{ ...place, cause, suggestion: 'Save the file as UTF-8.' }]);
  }
  return text;
}

/** It does not go by the file's size, which a pipe or a device does not have. */
export function readBytes(file: string, maxBytes = MAX_FILE_BYTES): Buffer {
  const fail = (cause: string) => new ConfigError([{ file, cause, suggestion: 'Check the path.' }]);
  const chunks: Buffer[] = [];
  let descriptor: number | undefined;
  let size = 0;
  try {
    descriptor = openSync(file, 'r');
    while (size <= maxBytes && chunks.at(-1)?.length !== 0) {
      const chunk = Buffer.allocUnsafe(64 * 1024);
      const length = readSync(descriptor, chunk);
      chunks.push(chunk.subarray(0, length));
      size += length;
    }
  } catch (error) {
    const missing = (error as NodeJS.ErrnoException).code === 'ENOENT';
    throw fail(missing ? 'There is no such file.' : `Cannot read the file: ${messageOf(error)}.`);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
  if (size > maxBytes) throw fail(`The file is larger than ${maxBytes} bytes.`);
  return Buffer.concat(chunks);
}

/** By the byte-order mark or, as YAML specifies, by the zero byte of a first ASCII character. */
export function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}

// Finds base64 that decodes to text, without decoding the names, paths and hashes that look like it.
import { SHORTEST_RUN } from './long-runs.js';

const SHORTEST_WRAPPED_LINE = 60;
/** Without its padding. */
const SHORTEST = SHORTEST_RUN - 2;
const OUTSIDE = -1;

const SIXTETS = new Int8Array(0x10000).fill(OUTSIDE);
for (const [at, code] of Buffer.from(
  'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/-_',
).entries())
  SIXTETS[code] = at < 64 ? at : at - 2;

const sixtetAt = (text: string, at: number) =>
  at < text.length ? (SIXTETS[text.charCodeAt(at)] as number) : OUTSIDE;

/** The start and the end of each encoded text among the long runs, in turn. */
export function encodedTexts(text: string, runs: readonly number[]): number[] {
  const found: number[] = [];
  for (let at = 0, end = 0; at < runs.length; at += 2) {
    const start = runs[at] as number;
    if (start < end) continue;
    end = runs[at + 1] as number;
    if (end - start >= SHORTEST_WRAPPED_LINE) end = wrappedEnd(text, end);
    findInRun(text, start, end, found);
  }
  return found;
}

/** A run goes on past the line breaks of MIME and PEM. */
function wrappedEnd(text: string, firstEnd: number): number {
  for (let end = firstEnd; ; ) {
    const lineStart = text.startsWith('\r\n', end) ? end + 2 : end + 1;
    if (
      text[lineStart - 1] !== '\n' ||
      text[end - 1] === '=' ||
      sixtetAt(text, lineStart) === OUTSIDE
    )
      return end;
    for (end = lineStart; sixtetAt(text, end) !== OUTSIDE || text[end] === '='; ) end++;
    if (end - lineStart < SHORTEST_WRAPPED_LINE) return end;
  }
}

/** The alphabet has `/`, `-`, `_` and `=`, so a run may be a path or a setting with base64 as one part. */
function findInRun(text: string, from: number, end: number, found: number[]): void {
  for (let start = from; end - start >= SHORTEST; ) {
    const stop = endOfText(text, start, end);
    let next = Math.max(start, stop - SHORTEST);
    if (stop - start >= SHORTEST) {
      let boundary = stop;
      if (stop < end)
        while (boundary > start && !isSeparator(text.charCodeAt(boundary))) boundary--;
      if (boundary - start >= SHORTEST) {
        next = boundary;
        for (let pad = 0; pad < 2 && boundary < end && text[boundary] === '='; pad++) boundary++;
        found.push(start, text[boundary - 1] === '\r' ? boundary - 1 : boundary);
      }
    }
    while (next < end - SHORTEST && !isSeparator(text.charCodeAt(next))) next++;
    start = next + 1;
  }
}

const isSeparator = (code: number) =>
  code === 0x5f ||
  (code <= 0x3d && (code === 0x2f || code === 0x2d || code === 0x3d || code === 0x0a));

/** The first character that decodes to something other than UTF-8 text, or `end`. */
function endOfText(text: string, start: number, end: number): number {
  let bits = 0;
  let bitCount = 0;
  let continuations = 0;
  for (let at = start; at < end; at++) {
    const code = text.charCodeAt(at);
    const sixtet = SIXTETS[code] as number;
    if (sixtet === OUTSIDE) {
      if (code !== 0x0a && code !== 0x0d) return at;
      continue;
    }
    bits = ((bits & 0xff) << 6) | sixtet;
    bitCount += 6;
    if (bitCount < 8) continue;
    bitCount -= 8;
    const byte = (bits >> bitCount) & 0xff;
    if (continuations > 0) {
      if (byte >> 6 !== 0b10) return at;
      continuations--;
    } else if (byte >= 0xc2 && byte <= 0xf4) {
      continuations = byte >= 0xf0 ? 3 : byte >= 0xe0 ? 2 : 1;
    } else if (byte >= 0x7f || (byte < 0x20 && byte !== 9 && byte !== 10 && byte !== 13)) {
      return at;
    }
  }
  return end;
}

/** No decoded text holds it, so it can stand between them. */
export const BETWEEN = '\0';

/** Decodes the pieces into one text, as a scan or a native call for each would cost more than the piece. */
export function decodeAll(text: string, pieces: readonly number[]): string {
  let size = 0;
  for (let piece = 0; piece < pieces.length; piece += 2)
    size += (pieces[piece + 1] as number) - (pieces[piece] as number);
  const bytes = Buffer.allocUnsafe(size);
  let length = 0;
  for (let piece = 0; piece < pieces.length; piece += 2) {
    const end = pieces[piece + 1] as number;
    for (let at = pieces[piece] as number, bits = 0, bitCount = 0; at < end; at++) {
      const sixtet = SIXTETS[text.charCodeAt(at)] as number;
      if (sixtet === OUTSIDE) continue;
      bits = ((bits & 0xff) << 6) | sixtet;
      bitCount += 6;
      if (bitCount < 8) continue;
      bitCount -= 8;
      bytes[length++] = bits >> bitCount;
    }
    bytes[length++] = 0;
  }
  return bytes.toString('utf8', 0, length - 1);
}

/** Encodes each text between the separators, in the manner of the piece that it came from. */
export class Encoder {
  readonly #before: Buffer;
  readonly #bytes: Buffer;
  #endBefore = -1;
  #start = 0;
  #end = -1;

  constructor(decoded: string, rewritten: string) {
    this.#before = Buffer.from(decoded);
    this.#bytes = Buffer.from(rewritten);
  }

  /** Moves on to the next text. */
  nextHasChanged(): boolean {
    const before = this.#before;
    const bytes = this.#bytes;
    let old = this.#endBefore + 1;
    let at = this.#end + 1;
    this.#start = at;
    for (; at < bytes.length && bytes[at] !== 0 && bytes[at] === before[old]; at++) old++;
    const hasChanged = (bytes[at] ?? 0) !== (before[old] ?? 0);
    while (at < bytes.length && bytes[at] !== 0) at++;
    while (old < before.length && before[old] !== 0) old++;
    this.#end = at;
    this.#endBefore = old;
    return hasChanged;
  }

  /** With the alphabet, the padding and the line length of `original`. */
  encodeLike(original: string, keepsLines: boolean): string {
    const width = original.length > SHORTEST_WRAPPED_LINE ? original.search(/[\r\n]/) : -1;
    const isUrlSafe =
      width === -1 &&
      (original.length % 4 !== 0 || original.includes('-') || original.includes('_'));
    const encoded = this.#bytes.toString(
      isUrlSafe ? 'base64url' : 'base64',
      this.#start,
      this.#end,
    );
    if (width === -1 || !keepsLines) return encoded;
    return encoded.replace(
      new RegExp(`.{${width}}(?!$)`, 'g'),
      original[width] === '\r' ? '$&\r\n' : '$&\n',
    );
  }
}

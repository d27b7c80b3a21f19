import { isObject, type JsonObject } from './json.js';
import { parseJson } from './json-text.js';

const MAX_ENVELOPE_BYTES = 4096;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;

/**
 * Reads the top level of a message that cannot be parsed whole, in constant memory, so that the
 * one request it belongs to can be failed. The id may come last: the official SDK writes it there.
 */
export class EnvelopeSkimmer {
  readonly #kept: number[] = [];
  #depth = 0;
  #inString = false;
  #escaped = false;

  push(bytes: Buffer): void {
    for (let at = 0; at < bytes.length && this.#kept.length < MAX_ENVELOPE_BYTES; at++) {
      const byte = bytes[at] as number;
      const depthBefore = this.#depth;
      this.#advance(byte);
      if (depthBefore <= 1 || this.#depth <= 1) this.#kept.push(byte);
    }
  }

  /** The message with its nested objects and arrays emptied. */
  envelope(): JsonObject | undefined {
    try {
      const value = parseJson(Buffer.from(this.#kept).toString());
      return isObject(value) ? value : undefined;
    } catch {
      return undefined;
    }
  }

  #advance(byte: number): void {
    if (this.#escaped) this.#escaped = false;
    else if (byte === QUOTE) this.#inString = !this.#inString;
    else if (this.#inString) this.#escaped = byte === BACKSLASH;
    else if (byte === 0x7b || byte === 0x5b) this.#depth++;
    else if (byte === 0x7d || byte === 0x5d) this.#depth--;
  }
}

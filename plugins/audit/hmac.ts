import { createHmac, hash } from 'node:crypto';

const BLOCK = 64;
const MAX_SHORT_TEXT = 4096;

/**
 * HMAC-SHA-256 in hex, for a key of up to 64 bytes. Each `createHmac` leaves a native object for
 * the collector, so a short text takes the two hashes of RFC 2104 instead.
 */
export function hmacWith(key: Buffer): (text: string) => string {
  const padded = (pad: number, room: number) =>
    Buffer.from(Uint8Array.from({ length: BLOCK + room }, (_, at) => (key[at] ?? 0) ^ pad));
  const inner = padded(0x36, 3 * MAX_SHORT_TEXT);
  const outer = padded(0x5c, 32);
  return (text) => {
    if (text.length > MAX_SHORT_TEXT) return createHmac('sha256', key).update(text).digest('hex');
    const length = BLOCK + inner.write(text, BLOCK);
    outer.write(
      hash('sha256', new Uint8Array(inner.buffer, inner.byteOffset, length), 'binary'),
      BLOCK,
      'latin1',
    );
    return hash('sha256', outer);
  };
}

import type { Readable } from 'node:stream';

/** The text of an HTTP body. Undefined as soon as it is over the limit; the rest is left unread. */
export function readBody(
  body: Readable,
  limit: number | ((bytes: number) => boolean),
): Promise<string | undefined> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let length = 0;
    const onData = (chunk: Buffer) => {
      length += chunk.length;
      chunks.push(chunk);
      if (typeof limit === 'number' ? length <= limit : limit(length)) return;
      body.off('data', onData).pause();
      chunks.length = 0;
      resolve(undefined);
    };
    let ended = false;
    body.on('data', onData).on('error', reject);
    body.on('end', () => {
      ended = true;
      // trim() also removes a byte-order mark.
      resolve(
        (chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks)).toString().trim(),
      );
    });
    body.on('close', () => {
      if (!ended) reject(new Error('the body was cut off'));
    });
  });
}

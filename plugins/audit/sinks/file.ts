import { appendFile, mkdir, rename, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { parseSize } from 'gatekit/plugin';
import type { Format } from '../formats/index.js';
import type { SinkOptions } from '../options.js';
import type { Sink } from './sink.js';

/** It opens the file for each batch, so that a tool such as logrotate can move it. */
export function fileSink(path: string, { header }: Format, rotate: SinkOptions['rotate']): Sink {
  return {
    name: path,
    async send(shipments) {
      await mkdir(dirname(path), { recursive: true, mode: 0o700 });
      const text = `${shipments.map((one) => one.text).join('\n')}\n`;
      const { size = 0 } = (await stat(path).catch(unlessMissing)) ?? {};
      const isFull = rotate && size > 0 && size + Buffer.byteLength(text) > parseSize(rotate.size);
      // The oldest is overwritten.
      for (let age = isFull ? rotate.files : 0; age > 0; age--)
        await rename(age > 1 ? `${path}.${age - 1}` : path, `${path}.${age}`).catch(unlessMissing);
      const start = header && (size === 0 || isFull) ? `${header}\n` : '';
      await appendFile(path, start + text, { mode: 0o600 });
    },
  };
}

function unlessMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT') throw error;
}

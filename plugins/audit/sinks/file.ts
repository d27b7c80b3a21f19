import { mkdir, open } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Format } from '../formats/index.js';
import type { Sink } from './sink.js';

/** It opens the file for each batch, so that a tool such as logrotate can move it. */
export function fileSink(path: string, { header }: Format): Sink {
  return {
    name: path,
    async send(shipments) {
      await mkdir(dirname(path), { recursive: true, mode: 0o700 });
      const file = await open(path, 'a', 0o600);
      try {
        const lines = shipments.map(({ text }) => text);
        if (header && (await file.stat()).size === 0) lines.unshift(header);
        await file.appendFile(`${lines.join('\n')}\n`);
      } finally {
        await file.close();
      }
    },
  };
}

import { type Logger, stringifyJson } from 'gatekit/plugin';
import { Agent, request } from 'undici';
import type { Format } from '../formats/index.js';
import type { SinkOptions } from '../options.js';
import { parseRecord, withoutBodies } from '../record.js';
import { Backoff, type Sink } from './sink.js';

const MAX_RETRY_AFTER_MS = 300_000;

/** Redirects are not followed, as the headers may hold a credential. */
export function webhookSink(
  url: string,
  { headers, array }: SinkOptions,
  { format, ca, logger }: { format: Format; ca: string | undefined; logger: Logger },
): Sink {
  const dispatcher = new Agent({ connect: { ca } });
  const sink: Sink = {
    name: new URL(url).origin,
    async send(shipments, signal) {
      const lines = shipments.map(({ text }) => text);
      const response = await request(url, {
        method: 'POST',
        headers: {
          'content-type': array ? 'application/json' : format.mediaType,
          ...lowerCased(headers),
        },
        body: array
          ? `[${lines.join(',')}]`
          : `${[...(format.header ? [format.header] : []), ...lines].join('\n')}\n`,
        dispatcher,
        signal,
      });
      await response.body.dump();
      const status = response.statusCode;
      if (status >= 200 && status < 300) return;
      if (status === 413 && shipments.length > 1) {
        const half = shipments.length >> 1;
        await sink.send(shipments.slice(0, half), signal);
        return sink.send(shipments.slice(half), signal);
      }
      if (status === 413) {
        // Or any caller could stop the feed with one large call.
        const record = parseRecord(shipments[0]?.line ?? '');
        const lighter = record && withoutBodies(record);
        const line = lighter !== record && stringifyJson(lighter);
        const text = line && format.render(line);
        const what = text ? 'It gets it without its bodies' : 'It is only in the log';
        logger.error(`${sink.name} finds record ${record?.id} too large. ${what}.`);
        return line && text ? sink.send([{ line, text }], signal) : undefined;
      }
      const waitMs = Math.min(
        Number(response.headers['retry-after']) * 1000 || 0,
        MAX_RETRY_AFTER_MS,
      );
      throw new Backoff(`it answered with status ${status}`, waitMs);
    },
    close: () => void dispatcher.destroy(),
  };
  return sink;
}

const lowerCased = (headers: Record<string, string> = {}) =>
  Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]));

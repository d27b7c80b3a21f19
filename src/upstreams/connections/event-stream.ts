import { createParser } from 'eventsource-parser';
import type { Limits } from '../../protocol/limits.js';
import { LineSplitter } from '../../protocol/line-splitter.js';
import { decodeWithinLimit, skimOversized } from '../../protocol/message-reader.js';
import type { Message } from '../../protocol/messages.js';

const DATA_FIELD = 'data: ';

export interface EventHandlers {
  message(message: Message | Message[], size: number): void;
  /** The older transport's first event, which says where to post. */
  endpoint?(url: string): void;
}

/** Reads server-sent events. One that is over the limit fails its own request, not the stream. */
export class EventStream {
  /** Where a server that ends the stream early lets us take it up again, and after how long. */
  lastEventId: string | undefined;
  retryMs: number | undefined;

  constructor(
    private readonly limits: Limits,
    private readonly handlers: EventHandlers,
  ) {}

  /** @param flowing resolves when more may be read */
  async read(body: AsyncIterable<Buffer>, flowing: () => Promise<unknown> | undefined) {
    const { limits, handlers } = this;
    const parser = createParser({
      maxBufferSize: 2 * limits.messageBytes,
      onRetry: (ms) => {
        this.retryMs = ms;
      },
      onEvent: ({ id, event = 'message', data }) => {
        this.lastEventId = id ?? this.lastEventId;
        if (event === 'endpoint') handlers.endpoint?.(data);
        if (event === 'message' && data !== '')
          handlers.message(decodeWithinLimit(data, limits), data.length);
      },
    });
    const lines = new LineSplitter(
      limits.messageBytes + DATA_FIELD.length,
      (line) => parser.feed(`${line}\n`),
      () => {
        const skimmer = skimOversized(limits, (message) => handlers.message(message, 0));
        let toSkip = DATA_FIELD.trim().length;
        const push = (bytes: Buffer) => {
          skimmer.push(bytes.subarray(toSkip));
          toSkip = Math.max(0, toSkip - bytes.length);
        };
        return { push, end: skimmer.end };
      },
    );
    for await (const chunk of body) {
      lines.push(chunk);
      await flowing();
    }
  }
}

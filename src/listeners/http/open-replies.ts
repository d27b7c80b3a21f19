import { ChurningMap } from '../../protocol/churning-map.js';
import type { Reply } from './reply.js';

/** Load balancers commonly close a connection after a minute of silence. */
const KEEP_ALIVE_MS = 15_000;

interface Watch {
  /** For a stream with no end of its own: whether its caller would still be let in. */
  readonly isStillValid?: () => Promise<boolean>;
  seenBefore: boolean;
}

/** The replies that are not finished. One timer keeps them all alive. */
export class OpenReplies {
  readonly #replies = new ChurningMap<Reply, Watch>();
  readonly #timer = setInterval(() => this.#tick(), KEEP_ALIVE_MS).unref();

  /** Those that wait for an answer, as opposed to streams. */
  get unanswered(): number {
    return this.#replies.entries().filter(([, { isStillValid }]) => !isStillValid).length;
  }

  add(reply: Reply, isStillValid?: Watch['isStillValid']): void {
    this.#replies.set(reply, { isStillValid, seenBefore: false });
    reply.onClose(() => this.#replies.delete(reply));
  }

  /** Ends the streams whose callers would no longer be let in. */
  recheck(): void {
    for (const [reply, { isStillValid }] of this.#replies.entries())
      void isStillValid?.().then((valid) => valid || reply.finish(401));
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #tick(): void {
    for (const [reply, watch] of this.#replies.entries()) {
      if (watch.seenBefore || reply.streaming) reply.keepAlive();
      watch.seenBefore = true;
    }
    this.recheck();
  }
}

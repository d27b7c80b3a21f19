import type { Redis } from 'ioredis';
import { settlesWithin } from '../protocol/duration.js';
import { messageOf } from '../protocol/errors.js';
import type { Logger } from '../telemetry/logger.js';
import { StoreUnavailable } from './store.js';

const TIMEOUT_MS = 1000;
const RECONNECT_MS = 200;

/** One connection to Redis. While it is down a command fails at once, and none is ever sent twice. */
export class RedisLink {
  #client: Promise<Redis> | undefined;
  #isDown = false;
  /** The client would go on in database 0. */
  #wrongDatabase: Error | undefined;

  constructor(
    private readonly url: string,
    private readonly logger: Logger,
  ) {}

  /** @throws StoreUnavailable */
  async use<T>(work: (redis: Redis) => Promise<T>): Promise<T> {
    this.#client ??= this.#connect();
    try {
      const client = await this.#client;
      if (this.#wrongDatabase) throw this.#wrongDatabase;
      const result = await work(client);
      if (this.#isDown) this.logger.warn('The store is back.');
      this.#isDown = false;
      return result;
    } catch (error) {
      this.#noteDown(error);
      throw new StoreUnavailable();
    }
  }

  async close(): Promise<void> {
    (await this.#client)?.disconnect();
  }

  async #connect(): Promise<Redis> {
    const { Redis } = await import('ioredis');
    const client = new Redis(this.url, {
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      maxRetriesPerRequest: 0,
      commandTimeout: TIMEOUT_MS,
      connectTimeout: 2 * TIMEOUT_MS,
      // A server that has stopped answering is left, so that later commands need not time out too.
      socketTimeout: 2 * TIMEOUT_MS,
      retryStrategy: () => RECONNECT_MS,
    });
    client.on('connect', () => {
      this.#wrongDatabase = undefined;
    });
    client.on('error', (error: Error & { command?: { name: string } }) => {
      if (error.command?.name === 'select') this.#wrongDatabase = error;
      this.#noteDown(error);
    });
    await settlesWithin(
      new Promise((resolve) => client.once('ready', resolve).once('error', resolve)),
      2 * TIMEOUT_MS,
    );
    return client;
  }

  #noteDown(error: unknown): void {
    if (!this.#isDown)
      this.logger.error(
        `The store cannot be reached: ${messageOf(error)}. What needs it is refused.`,
      );
    this.#isDown = true;
  }
}

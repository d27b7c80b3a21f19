import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { join } from 'node:path';
import { messageOf } from '../protocol/errors.js';
import type { Json } from '../protocol/json.js';
import { stringifyJson } from '../protocol/json-text.js';
import type { Logger } from '../telemetry/logger.js';
import { PrivateFile } from './private-file.js';
import { type Store, StoreUnavailable } from './store.js';

const FORMAT_VERSION = 1;
const AGREE_EVERY_MS = 1000;
/** 132 bits, in base64url. */
export const SIGNATURE_LENGTH = 22;

/** Signs what is handed to clients. The key is made on first use, and outlasts restarts. */
export class Signer {
  #key: Buffer | undefined;
  #agreeing: NodeJS.Timeout | undefined;

  constructor(
    private readonly stateDir: string,
    private readonly logger: Logger,
  ) {}

  /**
   * Uses the key of a cluster in place of the one on disk. It looks again now and then, since a
   * store that has lost its data takes the key of the first gateway that notices.
   */
  async shareThrough(store: Store): Promise<void> {
    this.#key = randomBytes(32);
    const agree = async () => {
      await store.add('key', this.#key?.toString('base64url') ?? '');
      const shared = await store.get('key');
      if (typeof shared === 'string') this.#key = Buffer.from(shared, 'base64url');
    };
    this.#agreeing = setInterval(() => agree().catch(() => {}), AGREE_EVERY_MS).unref();
    await agree().catch((error) => {
      if (!(error instanceof StoreUnavailable)) throw error;
    });
  }

  close(): void {
    clearInterval(this.#agreeing);
  }

  /** @param facts start with a word for the purpose, so that no signature serves another */
  sign(facts: readonly Json[]): string {
    this.#key ??= Buffer.from(this.#loadKey(), 'base64url');
    const digest = createHmac('sha256', this.#key).update(stringifyJson(facts)).digest('base64url');
    return digest.slice(0, SIGNATURE_LENGTH);
  }

  verifies(facts: readonly Json[], signature: string): boolean {
    const [given, expected] = [Buffer.from(signature), Buffer.from(this.sign(facts))];
    return given.length === expected.length && timingSafeEqual(given, expected);
  }

  #loadKey(): string {
    const file = new PrivateFile<{ key: string }>(
      join(this.stateDir, 'signing-key.json'),
      FORMAT_VERSION,
    );
    const key = randomBytes(32).toString('base64url');
    try {
      if (!file.read()) file.create({ key });
      const stored = file.read()?.key;
      if (typeof stored === 'string' && stored.length >= key.length) return stored;
      throw new Error(`${file.path} holds no key`);
    } catch (error) {
      this.logger.warn(
        `State that clients hold will not outlast this process: ${messageOf(error)}.`,
      );
      return key;
    }
  }
}

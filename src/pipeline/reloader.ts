import { resolve } from 'node:path';
import { ConfigError, type Problem } from '../config/config-error.js';
import type { Config } from '../config/model.js';
import { messageOf } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import { stampOf } from '../store/changing-file.js';
import type { Identity } from './contract.js';
import type { Edition, Gateway } from './gateway.js';
import { checkReloadable } from './restart-keys.js';

/** Looking costs less than a watcher's corner cases: renames on save, swapped links, network disks. */
const POLL_MS = 150;

export interface ReloadSource {
  /** Reads the config afresh. @throws ConfigError */
  read(): Promise<Config>;
  /** @param stamps gets each file that a plugin depends on, even if set-up then fails */
  prepare(config: Config, stamps: Map<string, string>): Promise<Edition>;
}

export interface ReloadResult {
  readonly ok: boolean;
  readonly time: string;
  readonly cause: string;
  readonly problems: readonly Problem[];
  readonly message?: string;
}

/** Applies edits to a running gateway, one at a time and each whole or not at all. */
export class Reloader {
  last: ReloadResult | undefined;
  #stamps: ReadonlyMap<string, string>;
  #pendingState = '';
  #queue: Promise<unknown> = Promise.resolve();
  #waiting = 0;
  readonly #file: string;
  readonly #timer = setInterval(() => this.#poll(), POLL_MS).unref();
  #isClosed = false;

  constructor(
    private readonly gateway: Gateway,
    private readonly source: ReloadSource,
  ) {
    const { config, pipeline } = gateway;
    this.#file = resolve(config.source.name);
    this.#stamps = new Map([
      ...config.stamps,
      ...pipeline.plugins.flatMap(({ basis }) => [...basis.stamps]),
    ]);
  }

  /** @param change for the record: what the edit was */
  reload(
    cause: string,
    identity?: Identity,
    address?: string,
    change?: JsonObject,
  ): Promise<ReloadResult> {
    return this.#inTurn(async () => {
      const stamps = new Map([[this.#file, stampOf(this.#file)]]);
      const result = await this.#attempt(cause, stamps, async (edition) => {
        const previous = this.gateway.pipeline;
        this.gateway.swap(edition);
        // A log that this reload ends must say so.
        previous.record(
          { event: 'reload', identity, address, details: { cause, change } },
          edition.pipeline,
        );
      });
      // After a failure, a file that only the last good config names may be what is mended next.
      const stale = result.ok
        ? []
        : [...this.#stamps.keys()].map((file) => [file, stampOf(file)] as const);
      this.#stamps = new Map([...stale, ...stamps]);
      this.last = result;
      const { pipeline, tools } = this.gateway;
      if (result.ok)
        tools.logger.info({ config: pipeline.configuration?.digest, cause }, 'Reloaded.');
      else
        tools.logger.error(
          { cause },
          `Not reloaded; the last good config stays. ${result.message}`,
        );
      const details = { cause, change, problem: result.message && pipeline.mask(result.message) };
      pipeline.record({
        event: 'reload',
        identity,
        address,
        outcome: result.ok ? 'allowed' : 'error',
        details,
      });
      return result;
    });
  }

  /** Says whether the files as they stand would be applied, and applies nothing. */
  validate(): Promise<ReloadResult> {
    return this.#inTurn(() =>
      this.#attempt('validate', new Map(), async (edition) => {
        for (const condition of this.gateway.conditions) condition(edition);
        this.gateway.fleet.plan(edition.config);
        await edition.pipeline.close();
      }),
    );
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearInterval(this.#timer);
    await this.#queue;
  }

  async #attempt(
    cause: string,
    stamps: Map<string, string>,
    use: (edition: Edition) => Promise<void>,
  ): Promise<ReloadResult> {
    let edition: Edition | undefined;
    try {
      const config = await this.source.read();
      for (const [file, stamp] of config.stamps) stamps.set(file, stamp);
      checkReloadable(this.gateway.config, config);
      edition = await this.source.prepare(config, stamps);
      if (this.#isClosed) throw new Error('Gatekit is shutting down.');
      await use(edition);
      return { ok: true, time: new Date().toISOString(), cause, problems: [] };
    } catch (error) {
      await edition?.pipeline.close();
      const problems = error instanceof ConfigError ? error.problems : [];
      return {
        ok: false,
        time: new Date().toISOString(),
        cause,
        problems,
        message: messageOf(error),
      };
    }
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    this.#waiting++;
    const done = this.#queue.then(work).finally(() => this.#waiting--);
    this.#queue = done.catch(() => {});
    return done;
  }

  /** A change counts once it has held still for one look, so that half a file is not taken for the whole. */
  #poll(): void {
    if (!this.gateway.config.watch || this.#waiting > 0) return;
    const changed = [...this.#stamps].flatMap(([file, stamp]) => {
      const now = stampOf(file);
      return now === stamp ? [] : `${file} ${now}`;
    });
    const state = changed.join('\n');
    if (state !== '' && state === this.#pendingState) void this.reload('watch');
    this.#pendingState = state;
  }
}

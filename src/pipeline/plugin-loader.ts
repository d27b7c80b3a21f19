import { hash } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { relative, resolve } from 'node:path';
import { Approvals } from '../approvals/approvals.js';
import { readCheckedFile } from '../config/checked-file.js';
import { ConfigError } from '../config/config-error.js';
import type { Config, PluginEntry } from '../config/model.js';
import { validate } from '../config/validate.js';
import { formatDuration, settlesWithin } from '../protocol/duration.js';
import { messageOf } from '../protocol/errors.js';
import { cloneJson, type JsonObject } from '../protocol/json.js';
import type { SharedStores } from '../store/shared-store.js';
import type { Stores } from '../store/store.js';
import type { Logger } from '../telemetry/logger.js';
import { createMask } from '../telemetry/mask.js';
import type { Metrics } from '../telemetry/metrics.js';
import type { ServerInfo } from '../upstreams/server.js';
import type { Configuration, Host, Plugin, PluginDefinition } from './contract.js';
import { findPlugin } from './find-plugin.js';
import { covers, type LoadedPlugin } from './loaded-plugin.js';
import { Pipeline } from './pipeline.js';

const MIN_SETUP_TIMEOUT_MS = 30_000;

/** Sets up the config's plugins: all of them or, if one fails, none. */
export class PluginLoader {
  readonly #loaded: LoadedPlugin[] = [];
  readonly #files: { name: string; text: string }[] = [];
  #configuration: Configuration | undefined;
  readonly #events = new EventEmitter<{ lists: [] }>();

  constructor(
    private readonly config: Config,
    private readonly servers: readonly ServerInfo[],
    private readonly logger: Logger,
    private readonly stores: Stores,
    private readonly sharedStores: SharedStores,
    private readonly metrics: Metrics,
  ) {}

  /** @throws ConfigError */
  async load({ recordersOnly = false } = {}): Promise<Pipeline> {
    const { pipeline: entries } = this.config;
    if (entries.length === 0) {
      this.logger.warn('The config has no pipeline: nothing is checked, filtered or audited.');
    }
    // Every entry is checked before any is set up, since setting up may create files.
    const checked = [];
    for (const entry of entries) {
      const definition = await findPlugin(entry, this.config);
      if (recordersOnly && !definition.keepsRecords) continue;
      checked.push({ entry, definition, options: this.#checkOptions(entry, definition) });
    }
    const loaded = this.#loaded;
    const approvals = new Approvals(this.sharedStores, this.config.inputWaitMs, this.logger);
    const pipeline = new Pipeline(loaded, approvals, this.#events);
    try {
      for (const { entry, definition, options } of checked) {
        const { name, immutable = false } = definition;
        const namesakes = loaded.filter((plugin) => plugin.name === name).length;
        const host = this.#host(entry, name, namesakes);
        const instance = await this.#setUp(entry, definition, options, host);
        loaded.push({ name, entry, immutable, instance, logger: host.logger });
      }
    } catch (error) {
      await pipeline.close();
      throw error;
    }
    if (!recordersOnly) this.#configuration = this.#digests();
    return pipeline;
  }

  /** What `setup` would be given for each entry that uses a built-in, for that plugin's commands. */
  async prepare(
    use: string,
  ): Promise<{ options: JsonObject; host: Host; covers(server?: string): boolean }[]> {
    const entries = this.config.pipeline.filter((entry) => entry.use === use);
    const prepared = entries.map(async (entry, at) => ({
      options: this.#checkOptions(entry, await findPlugin(entry, this.config)),
      host: this.#host(entry, use, at),
      covers: (server?: string) => covers(entry, server),
    }));
    return Promise.all(prepared);
  }

  #checkOptions(entry: PluginEntry, { name, schema = {} }: PluginDefinition): JsonObject {
    const { source } = this.config;
    try {
      return validate(source, cloneJson(entry.options), schema, [...entry.path, 'with']);
    } catch (error) {
      if (error instanceof ConfigError) throw error;
      const cause = `The schema of "${name}" is not valid: ${messageOf(error)}.`;
      throw source.error([...entry.path, 'use'], cause, 'Write it in JSON Schema draft-07.');
    }
  }

  async #setUp(entry: PluginEntry, definition: PluginDefinition, options: JsonObject, host: Host) {
    const fail = (cause: string, suggestion: string) =>
      this.config.source.error(entry.path, `Plugin "${definition.name}" ${cause}.`, suggestion);
    const settingUp = (async () => definition.setup(options, host))();
    const timeoutMs = Math.max(entry.timeoutMs, MIN_SETUP_TIMEOUT_MS);
    if (!(await settlesWithin(settingUp, timeoutMs))) {
      throw fail(`was not set up within ${formatDuration(timeoutMs)}`, 'Check what it waits for.');
    }
    const instance: Plugin = await settingUp.catch((error) => {
      if (error instanceof ConfigError) throw error;
      throw fail(`could not be set up: ${messageOf(error)}`, 'Check its options.');
    });
    const hooks = [instance?.handle, instance?.observe, instance?.gate?.admit].filter(
      (hook) => hook !== undefined,
    );
    if (hooks.length > 0 && hooks.every((hook) => typeof hook === 'function')) return instance;
    throw fail('does nothing', 'Return an object with "handle" or "observe" from its setup().');
  }

  #host(entry: PluginEntry, name: string, namesakes: number): Host {
    const { source, directory, stateDir } = this.config;
    const maskSecrets = createMask(this.config.upstreamSecrets);
    return {
      logger: this.logger.child({ plugin: name }),
      store: this.stores(`${name}#${namesakes}`),
      pluginStore: this.stores(name),
      sharedStore: this.sharedStores(name),
      metrics: this.metrics,
      configDir: directory,
      stateDir,
      servers: this.servers,
      upstreamSecrets: this.config.upstreamSecrets,
      critical: entry.critical,
      shadow: entry.shadow,
      mask: (text) =>
        this.#loaded.reduce(
          (masked, { instance }) => instance.mask?.(masked) ?? masked,
          maskSecrets(text),
        ),
      listsChanged: () => this.#events.emit('lists'),
      optionError: (path, cause, suggestion) =>
        source.error([...entry.path, 'with', ...path], cause, suggestion),
      configuration: () => this.#configuration,
      readFile: <T>(path: string, schema: object) => {
        const file = readCheckedFile<T>(resolve(directory, path), schema);
        this.#files.push({ name: relative(directory, resolve(directory, path)), text: file.text });
        return file;
      },
    };
  }

  #digests(): Configuration {
    const { name, text } = this.config.source;
    const files = [{ name, text }, ...this.#files].map((file) => ({
      name: file.name,
      sha256: hash('sha256', file.text),
    }));
    return { digest: hash('sha256', files.map(({ sha256 }) => `${sha256}\n`).join('')), files };
  }
}

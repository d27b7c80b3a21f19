import { hash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { ConfigError } from '../config/config-error.js';
import type { Config, PluginEntry } from '../config/model.js';
import { validate } from '../config/validate.js';
import { formatDuration, settlesWithin } from '../protocol/duration.js';
import { messageOf } from '../protocol/errors.js';
import { cloneJson, type JsonObject } from '../protocol/json.js';
import { stampOf } from '../store/changing-file.js';
import type { Configuration, Host, Plugin, PluginDefinition } from './contract.js';
import { findPlugin } from './find-plugin.js';
import { type Basis, covers, type LoadedPlugin } from './loaded-plugin.js';
import { Pipeline } from './pipeline.js';
import { createHost, type HostSetting } from './plugin-host.js';

const MIN_SETUP_TIMEOUT_MS = 30_000;

export interface LoadOptions {
  /** Sets up only the plugins that keep records. */
  readonly recordersOnly?: boolean;
  /** Gets each file that a plugin depends on, even if set-up then fails. */
  readonly stamps?: Map<string, string>;
}

const newBasis = (namesakes: number): Basis => ({
  namesakes,
  stamps: new Map(),
  texts: new Map(),
  users: 0,
});

/** Sets up the config's plugins: all of them or, if one fails, none. */
export class PluginLoader {
  private readonly config: Config;

  constructor(private readonly setting: HostSetting) {
    this.config = setting.config;
  }

  /** @throws ConfigError */
  async load({ recordersOnly = false, stamps }: LoadOptions = {}): Promise<Pipeline> {
    const { config, services } = this.setting;
    if (config.pipeline.length === 0) {
      services.logger.warn('The config has no pipeline: nothing is checked, filtered or audited.');
    }
    // Every entry is checked before any is set up, since setting up may create files.
    const checked = (await this.check()).filter(
      ({ definition }) => !recordersOnly || definition.keepsRecords,
    );
    const loaded: LoadedPlugin[] = [];
    const pipeline = new Pipeline(loaded, services, config.upstreamSecrets);
    try {
      for (const { entry, definition, options } of checked) {
        const { name, immutable = false, keepsRecords = false } = definition;
        const namesakes = loaded.filter((plugin) => plugin.name === name).length;
        const kept = services.pipeline?.plugins.find((plugin) =>
          this.#isUnchanged(plugin, entry, namesakes),
        );
        const basis = kept?.basis ?? newBasis(namesakes);
        const host = createHost(this.setting, entry, name, basis);
        try {
          const instance = kept?.instance ?? (await this.#setUp(entry, definition, options, host));
          basis.users++;
          loaded.push({
            name,
            entry,
            immutable,
            keepsRecords,
            instance,
            logger: host.logger,
            basis,
          });
        } finally {
          for (const [file, stamp] of basis.stamps) stamps?.set(file, stamp);
        }
      }
    } catch (error) {
      await pipeline.close();
      throw error;
    }
    if (!recordersOnly) pipeline.configuration = this.#digests(loaded);
    services.pipeline ??= pipeline;
    return pipeline;
  }

  /** Finds each entry's plugin and checks its options, without setting it up. @throws ConfigError */
  async check() {
    const checked = [];
    for (const entry of this.config.pipeline) {
      const definition = await findPlugin(entry, this.config);
      checked.push({ entry, definition, options: this.#checkOptions(entry, definition) });
    }
    return checked;
  }

  /** What `setup` would be given for each entry that uses a built-in, for that plugin's commands. */
  async prepare(
    use: string,
  ): Promise<{ options: JsonObject; host: Host; covers(server?: string): boolean }[]> {
    const entries = this.config.pipeline.filter((entry) => entry.use === use);
    const prepared = entries.map(async (entry, at) => ({
      options: this.#checkOptions(entry, await findPlugin(entry, this.config)),
      host: createHost(this.setting, entry, use, newBasis(at)),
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

  #isUnchanged(
    { entry: before, basis }: LoadedPlugin,
    entry: PluginEntry,
    namesakes: number,
  ): boolean {
    const { servers, config } = this.setting;
    return (
      basis.namesakes === namesakes &&
      isDeepStrictEqual({ ...before, path: [] }, { ...entry, path: [] }) &&
      isDeepStrictEqual(basis.servers ?? servers, servers) &&
      isDeepStrictEqual(basis.secrets ?? config.upstreamSecrets, config.upstreamSecrets) &&
      [...basis.stamps].every(([file, stamp]) => stampOf(file) === stamp)
    );
  }

  #digests(plugins: readonly LoadedPlugin[]): Configuration {
    const { source } = this.config;
    const texts = [
      [source.name, source.text] as const,
      ...plugins.flatMap(({ basis }) => [...basis.texts]),
    ];
    const files = texts.map(([name, text]) => ({ name, sha256: hash('sha256', text) }));
    return { digest: hash('sha256', files.map(({ sha256 }) => `${sha256}\n`).join('')), files };
  }
}

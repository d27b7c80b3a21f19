import { ConfigError } from '../../config/config-error.js';
import { configFrom } from '../../config/load.js';
import { isSecretName } from '../../config/secrets.js';
import { YamlFile } from '../../config/yaml-file.js';
import { PluginLoader } from '../../pipeline/plugin-loader.js';
import { isArray, isObject, type Json } from '../../protocol/json.js';
import type { Mask } from '../../telemetry/mask.js';
import type { AdminParts, Route } from '../route.js';

const MASKED = '[masked]';
const ONLY_A_REFERENCE = /^(\w+ )?\$\{\w+\}$/;
const NAMES_A_FILE = /(_file|^key|^api_keys|^tokens|^oauth)$/;

/** The config as it was written, without any value that could be a credential. */
function masked(value: Json | undefined, mask: Mask, isSecret = false): Json | undefined {
  if (isArray(value)) return value.map((item) => masked(item, mask, isSecret) ?? null);
  if (isObject(value)) {
    const hides = (key: string) =>
      isSecret ||
      ['env', 'headers', 'sha256', 'arguments'].includes(key) ||
      (isSecretName(key) && !NAMES_A_FILE.test(key));
    return Object.fromEntries(
      Object.entries(value).map(([key, member]) => [key, masked(member, mask, hides(key))]),
    );
  }
  if (isSecret) return typeof value === 'string' && ONLY_A_REFERENCE.test(value) ? value : MASKED;
  if (typeof value !== 'string') return value;
  return mask(value).replace(
    /(?<=:\/\/)[^/@\s]+(?=@)|(?<=:\/\/[^?\s]{1,2000}\?)\S+|(?<=\$\{\w{1,100}:)[^}]+/g,
    MASKED,
  );
}

export function configRoutes({ gateway, reloader }: AdminParts): Route[] {
  /** Nothing is set up and no new module is loaded, as that would run what the text names. */
  async function validateText(text: string) {
    try {
      const config = configFrom(new YamlFile('(text)', text), gateway.config.directory);
      const isKnown = (use: string) =>
        /^[a-z-]+$/.test(use) || gateway.config.pipeline.some((entry) => entry.use === use);
      const pipeline = config.pipeline.filter(({ use }) => isKnown(use));
      await new PluginLoader({
        config: { ...config, pipeline },
        servers: [],
        services: gateway.services,
      }).check();
      return { ok: true, problems: [] };
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      return { ok: false, problems: error.problems, message: error.message };
    }
  }

  return [
    {
      method: 'GET',
      path: '/api/config',
      role: 'viewer',
      summary: 'The config in force, with secrets masked.',
      handle() {
        const { config, pipeline, tools } = gateway;
        return {
          ...pipeline.configuration,
          config: masked(config.source.value as Json, (text) => pipeline.mask(tools.mask(text))),
        };
      },
    },
    {
      method: 'POST',
      path: '/api/config/validate',
      role: 'admin',
      summary:
        'Says whether the files on disk would be applied, or checks a text against the schemas.',
      input: { text: { type: 'string' } },
      handle: ({ input }) =>
        input.text === undefined ? reloader.validate() : validateText(String(input.text)),
    },
    {
      method: 'POST',
      path: '/api/reload',
      role: 'admin',
      summary: 'Applies the files on disk, whole or not at all. `ok` says which.',
      handle: ({ operator }) =>
        reloader.reload('api', operator.identity, operator.credentials.address),
    },
  ];
}

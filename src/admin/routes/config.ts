import { ConfigError } from '../../config/config-error.js';
import { configFrom } from '../../config/load.js';
import { masked } from '../../config/masked.js';
import { YamlFile } from '../../config/yaml-file.js';
import { PluginLoader } from '../../pipeline/plugin-loader.js';
import type { JsonObject } from '../../protocol/json.js';
import type { AdminParts, Route } from '../route.js';

export function configRoutes({ gateway, reloader }: AdminParts): Route[] {
  /** Nothing is set up and no new module is loaded, as that would run what the text names. */
  async function validateText(text: string) {
    try {
      const config = await configFrom(new YamlFile('(text)', text), gateway.config.directory, {
        inert: true,
      });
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
          config: masked(config.source.value as JsonObject, (text) =>
            pipeline.mask(tools.mask(text)),
          ),
        };
      },
    },
    {
      method: 'POST',
      path: '/api/config/validate',
      role: 'admin',
      summary:
        'Says whether the files on disk would be applied, or checks a text against the schemas.',
      action: 'config.validate',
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

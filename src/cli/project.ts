// A config as commands see it, with no listener running.

import { existsSync } from 'node:fs';
import { auditOnly } from '../config/audit-only.js';
import { loadConfig } from '../config/load.js';
import { createPluginLoader } from '../container.js';
import { recordAct } from './admin-record.js';
import { operatorOf, settingOf, withGateway } from './idle-gateway.js';
import type { ConfigOptions } from './open-gateway.js';
import type { Project, ProjectEntry } from './plugin-commands.js';
import { survey } from './survey.js';

export async function openProject(options: ConfigOptions, orWrap = false): Promise<Project> {
  const config = await (orWrap && !existsSync(options.config)
    ? auditOnly()
    : loadConfig(options.config));
  const setting = settingOf(config, options);
  const loader = createPluginLoader(setting);
  return {
    configDir: config.directory,
    stateDir: config.stateDir,
    servers: setting.servers,
    entries: <Options>(use: string) => loader.prepare(use) as Promise<ProjectEntry<Options>[]>,
    async defaults<Options>(use: string) {
      const entry = { path: [], use, options: {}, critical: true, shadow: false, timeoutMs: 0 };
      const [prepared] = await createPluginLoader({
        ...setting,
        config: { ...setting.config, pipeline: [entry] },
      }).prepare(use);
      return prepared as ProjectEntry<Options>;
    },
    locate(server) {
      const at = config.upstreams.findIndex(({ name }) => name === server);
      const { file, line = 1 } = config.source.problem(['upstreams', at], '');
      return { file, line };
    },
    survey: ({ pipeline } = { pipeline: true }) =>
      survey(pipeline ? config : { ...config, pipeline: [] }, options),
    record: (action, details) => recordAct(config, action, details),
    caller: () =>
      withGateway(config, options, async (gateway) => {
        const identity = await operatorOf(gateway);
        return identity.method === 'none' ? { ...identity, subject: 'anonymous' } : identity;
      }),
    resolveTool: (exposed) =>
      withGateway(config, options, async (gateway) => gateway.spell(exposed)),
  };
}

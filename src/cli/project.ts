// A config as commands see it, with no listener running.
import { loadConfig } from '../config/load.js';
import { type Config, TOKEN_VARIABLE } from '../config/model.js';
import { createGateway, createPluginLoader } from '../container.js';
import type { LocalClient } from '../listeners/local-client.js';
import type { Identity, Offered } from '../pipeline/contract.js';
import { Entrance } from '../pipeline/entrance.js';
import type { Gateway } from '../pipeline/gateway.js';
import { messageOf } from '../protocol/errors.js';
import {
  LIST_KINDS,
  type ListKind,
  PROMPTS,
  RESOURCES,
  TEMPLATES,
  TOOLS,
} from '../upstreams/list-kinds.js';
import type { Upstream } from '../upstreams/upstream.js';
import { loginName, recordAct } from './acts.js';
import { type ConfigOptions, serversOf } from './open-gateway.js';
import type { Project, ProjectEntry, Survey } from './plugin-commands.js';
import { forOneRun, withClient } from './with-client.js';

function settingOf(config: Config, { logLevel = 'warn' }: ConfigOptions) {
  return {
    config: { ...config, http: undefined },
    servers: serversOf(config),
    logLevel,
    readableLog: true,
  };
}

/** Sets up the plugins, and starts no server. */
export async function withGateway<T>(
  config: Config,
  options: ConfigOptions,
  work: (gateway: Gateway) => Promise<T>,
): Promise<T> {
  const { gateway } = await createGateway(
    settingOf(config, { ...options, logLevel: options.logLevel ?? 'error' }),
  );
  return work(gateway).finally(() => gateway.close());
}

/** Who runs this command, as the pipeline would see them. Rejects if it would not let them in. */
export async function operatorOf(gateway: Gateway): Promise<Identity> {
  const { identity, refusal } = await new Entrance(gateway).admit({
    token: process.env[TOKEN_VARIABLE] || undefined,
  });
  if (refusal) throw refusal;
  return identity.method === 'none' ? { ...identity, subject: loginName() } : identity;
}

/** Opens a session and lists everything, as a client would. Resolves to why that failed, if it did. */
export async function listEverything(client: LocalClient): Promise<string | undefined> {
  try {
    await client.open();
  } catch (error) {
    return messageOf(error);
  }
  await Promise.allSettled(LIST_KINDS.map(({ method }) => client.request(method)));
  return undefined;
}

/** @throws when the server is not running, or cannot be listed */
export async function offeredBy(upstream: Upstream): Promise<Offered> {
  const { instructions } = await upstream.start();
  const entries = async (kind: ListKind) => [
    ...(await upstream.list(kind).load()).entries.values(),
  ];
  const [tools, prompts, resources, templates] = await Promise.all([
    entries(TOOLS),
    entries(PROMPTS),
    entries(RESOURCES),
    entries(TEMPLATES),
  ]);
  return {
    server: upstream.info,
    tools,
    prompts,
    resources,
    templates,
    instructions: typeof instructions === 'string' ? instructions : undefined,
  };
}

async function survey(config: Config, options: ConfigOptions): Promise<Survey> {
  const found: Survey = { offered: [], problems: [] };
  if (config.upstreams.length === 0) return found;
  await withClient(
    forOneRun(config, { lazy: false }),
    { logLevel: 'error', ...options, internal: true },
    async (client) => {
      await listEverything(client);
      for (const upstream of client.upstreams.filter((one) => one.config.enabled)) {
        await offeredBy(upstream).then(
          (offered) => found.offered.push(offered),
          (error) =>
            found.problems.push(messageOf(error).replace(' The request was not sent.', '')),
        );
      }
      return 0;
    },
  );
  return found;
}

export async function openProject(options: ConfigOptions): Promise<Project> {
  const config = await loadConfig(options.config);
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

import type { Config } from '../config/model.js';
import type { LocalClient } from '../listeners/local-client.js';
import type { Offered } from '../pipeline/contract.js';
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
import type { ConfigOptions } from './open-gateway.js';
import type { Survey } from './plugin-commands.js';
import { forOneRun, withClient } from './with-client.js';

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

export async function survey(config: Config, options: ConfigOptions): Promise<Survey> {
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

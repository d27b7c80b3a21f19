import { loadConfig } from '../config/load.js';
import type { Config, UpstreamConfig } from '../config/model.js';
import { createGateway } from '../container.js';
import type { LocalClient } from '../listeners/local-client.js';
import type { Gateway } from '../pipeline/gateway.js';
import { messageOf } from '../protocol/errors.js';
import { LIST_KINDS } from '../upstreams/list-kinds.js';
import type { Upstream } from '../upstreams/upstream.js';
import { EXIT } from './exit.js';
import { type ConfigOptions, openGateway } from './open-gateway.js';
import { type Output, table } from './output.js';
import { forOneRun, reportingFailure, withClient } from './with-client.js';

interface ServerReport {
  readonly name: string;
  readonly state: string;
  readonly problem?: string;
  readonly counts?: Record<string, number>;
}

const NOUNS: Record<string, string> = {
  tools: 'tool',
  prompts: 'prompt',
  resources: 'resource',
  resourceTemplates: 'template',
};

export function check(options: ConfigOptions & { offline?: boolean }, output: Output) {
  return reportingFailure(output, async () => {
    const config = loadConfig(options.config);
    const logLevel = options.logLevel ?? 'warn';
    if (config.upstreams.length === 0) {
      const gateway = await createGateway({ config, servers: [], logLevel, readableLog: true });
      gateway.tools.logger.warn('The config names no server, so it is of use only with "wrap".');
      await gateway.close();
      return report(config, [], undefined, output);
    }
    if (options.offline) {
      const gateway = await openGateway(config, logLevel, true);
      await checkListener(gateway, config).finally(() => gateway.close());
      return report(config, [], undefined, output);
    }
    return withClient(
      forOneRun(withoutDelegated(config), { lazy: false }),
      { ...options, internal: true },
      async (client) => {
        await checkListener(client.gateway, config);
        const failure = await tryOut(client).then(() => undefined, messageOf);
        return report(
          config,
          await Promise.all(client.upstreams.map((one) => examine(one, config))),
          failure,
          output,
        );
      },
    );
  });
}

/** A server that is reached with each caller's own token cannot be tried without a caller. */
function withoutDelegated(config: Config): Config {
  const isDelegated = ({ source }: UpstreamConfig) =>
    source.kind === 'url' && source.oauth?.grant === 'token_exchange';
  return {
    ...config,
    upstreams: config.upstreams.map((one) => (isDelegated(one) ? { ...one, enabled: false } : one)),
  };
}

/** Making the listener checks its settings. It binds no port until it is told to. */
async function checkListener(gateway: Gateway, { http }: Config): Promise<void> {
  if (http) new (await import('../listeners/http/listener.js')).HttpListener(gateway, http);
}

/** Listing as a client would is what brings out warnings about names and entries. */
async function tryOut(client: LocalClient): Promise<void> {
  await client.open();
  await Promise.allSettled(LIST_KINDS.map(({ method }) => client.request(method)));
}

async function examine(upstream: Upstream, config: Config): Promise<ServerReport> {
  const { name } = upstream.info;
  const { state, problem } = upstream.status;
  const isSkipped =
    state === 'disabled' && config.upstreams.some((one) => one.name === name && one.enabled);
  if (isSkipped) return { name, state: 'not tried' };
  if (state !== 'running') return { name, state, problem };
  try {
    const count = async (kind: (typeof LIST_KINDS)[number]) =>
      [kind.member, (await upstream.list(kind).load()).entries.size] as const;
    return { name, state, counts: Object.fromEntries(await Promise.all(LIST_KINDS.map(count))) };
  } catch (error) {
    return { name, state, problem: `could not be listed: ${messageOf(error)}` };
  }
}

async function report(
  config: Config,
  servers: ServerReport[],
  failure: string | undefined,
  output: Output,
): Promise<number> {
  const ok = failure === undefined && servers.every(({ problem }) => problem === undefined);
  const pipeline = config.pipeline.map(({ use }) => use);
  const rows = servers.map(({ name, state, problem, counts = {} }) => {
    const offered = Object.entries(counts)
      .filter(([, count]) => count > 0)
      .map(([member, count]) => `${count} ${NOUNS[member]}${count === 1 ? '' : 's'}`);
    return [`  ${name}`, state, problem ?? offered.join(', ')];
  });
  const lines = [
    `${config.source.name} is valid${ok ? '' : ', but does not run as it stands'}.`,
    `Pipeline: ${pipeline.join(' ▸ ') || 'none'}`,
    ...(rows.length > 0 ? ['Servers:', table(rows)] : []),
    ...(failure ? [failure] : []),
  ];
  await output.print({ ok, pipeline, servers, failure }, lines.join('\n'));
  return ok ? EXIT.success : EXIT.failure;
}

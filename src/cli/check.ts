import { formatProblem } from '../config/config-error.js';
import { loadConfig } from '../config/load.js';
import { type Config, exchangesTokens } from '../config/model.js';
import { checkLogFile, createGateway } from '../container.js';
import type { Offered } from '../pipeline/contract.js';
import type { Gateway } from '../pipeline/gateway.js';
import { messageOf } from '../protocol/errors.js';
import { printable } from '../text/visible.js';
import { canLimitResources } from '../upstreams/connections/resource-guard.js';
import type { Upstream } from '../upstreams/upstream.js';
import { EXIT } from './exit.js';
import { type ConfigOptions, openGateway } from './open-gateway.js';
import { type Output, table } from './output.js';
import { reportingFailure } from './report-failure.js';
import { listEverything, offeredBy } from './survey.js';
import { forOneRun, withClient } from './with-client.js';

interface ServerReport {
  readonly name: string;
  readonly state: string;
  readonly problem?: string;
  readonly offered?: Offered;
}

interface Findings {
  readonly servers?: readonly ServerReport[];
  readonly warnings?: readonly string[];
  readonly failure?: string;
}

export function check(options: ConfigOptions & { offline?: boolean }, output: Output) {
  return reportingFailure(output, async () => {
    // The report has the config's warnings, so the log need not.
    const { warnings: remarks, ...loaded } = await loadConfig(options.config);
    const config = { ...loaded, warnings: [] };
    const conclude = (findings: Findings) =>
      report({ ...config, warnings: remarks }, findings, output);
    checkLogFile(config);
    const logLevel = options.logLevel ?? 'warn';
    if (config.upstreams.length === 0 && !config.management) {
      const { gateway } = await createGateway({ config, servers: [], logLevel, readableLog: true });
      await checkListener(gateway, config).finally(() => gateway.close());
      return conclude({
        warnings: ['The config names no server, so it is of use only with "wrap".'],
      });
    }
    if (options.offline) {
      const gateway = await openGateway(config, logLevel, true);
      await checkListener(gateway, config).finally(() => gateway.close());
      return conclude({ warnings: gateway.pipeline.review([]) });
    }
    const oneRun = forOneRun(withoutDelegated(config), { lazy: false });
    return withClient(oneRun, { ...options, internal: true }, async (client) => {
      await checkListener(client.gateway, config);
      // Listing as a client would is what brings out warnings about names and entries.
      const failure = await listEverything(client);
      // The servers were ended by Ctrl-C, and are not to blame.
      if (client.gateway.isDraining) return EXIT.failure;
      if (!(await client.gateway.services.backend.isReachable()))
        throw config.source.error(
          ['store', 'url'],
          'The store cannot be reached.',
          'Check that Redis runs there.',
        );
      const servers = await Promise.all(client.upstreams.map((one) => examine(one, config)));
      const warnings = client.gateway.pipeline.review(
        servers.flatMap(({ offered }) => offered ?? []),
      );
      return conclude({ servers, warnings, failure });
    });
  });
}

/** A server that is reached with each caller's own token cannot be tried without a caller. */
function withoutDelegated(config: Config): Config {
  return {
    ...config,
    upstreams: config.upstreams.map((one) =>
      exchangesTokens(one) ? { ...one, enabled: false } : one,
    ),
  };
}

/** Making the listener checks its settings. It binds no port until it is told to. */
async function checkListener(gateway: Gateway, { http, admin }: Config): Promise<void> {
  if (admin) (await import('../admin/access.js')).checkAdminAccess(gateway);
  if (http) new (await import('../listeners/http/listener.js')).HttpListener(gateway, http);
}

async function examine(upstream: Upstream, config: Config): Promise<ServerReport> {
  const { name } = upstream.info;
  const { state, problem } = upstream.status;
  const isSkipped =
    state === 'disabled' && config.upstreams.some((one) => one.name === name && one.enabled);
  if (isSkipped) return { name, state: 'not tried' };
  if (state !== 'running') return { name, state, problem };
  try {
    return { name, state, offered: await offeredBy(upstream) };
  } catch (error) {
    return { name, state, problem: `could not be listed: ${messageOf(error)}` };
  }
}

function unenforcedLimits({ upstreams }: Config): string[] {
  const limited = upstreams.filter(({ source }) => source.kind === 'command' && source.limits);
  return canLimitResources()
    ? []
    : limited.map(
        ({ name }) => `The limits of server "${name}" are not enforced: that needs Linux.`,
      );
}

function countsOf({ tools, prompts, resources, templates }: Offered) {
  return {
    tools: tools.length,
    prompts: prompts.length,
    resources: resources.length,
    templates: templates.length,
  };
}

async function report(
  config: Config,
  { servers: examined = [], warnings: found = [], failure }: Findings,
  output: Output,
): Promise<number> {
  const warnings = [...config.warnings.map(formatProblem), ...found, ...unenforcedLimits(config)];
  const servers = examined.map(({ offered, ...server }) => ({
    ...server,
    counts: offered && countsOf(offered),
  }));
  const ok = failure === undefined && servers.every(({ problem }) => problem === undefined);
  const pipeline = config.pipeline.map(({ use }) => use);
  const rows = servers.map(({ name, state, problem, counts = {} }) => {
    const offered = Object.entries<number>(counts)
      .filter(([, count]) => count > 0)
      .map(([plural, count]) => `${count} ${count === 1 ? plural.slice(0, -1) : plural}`);
    return [`  ${name}`, state, problem ?? offered.join(', ')];
  });
  const lines = [
    `${config.source.name} is valid${ok ? '' : ', but does not run as it stands'}.`,
    `Pipeline: ${pipeline.join(' ▸ ') || 'none'}`,
    ...(rows.length > 0 ? ['Servers:', table(rows)] : []),
    ...warnings.map((warning) => `Warning: ${printable(warning)}`),
    ...(failure ? [failure] : []),
  ];
  await output.print({ ok, pipeline, servers, warnings, failure }, lines.join('\n'));
  return ok ? EXIT.success : EXIT.failure;
}

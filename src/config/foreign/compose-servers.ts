import type { JsonObject } from '../../protocol/json.js';
import { pathFrom } from './client-server.js';
import { seconds, unlessEmpty } from './draft.js';
import { Names } from './names.js';
import type { Section } from './section.js';

export interface ComposeServer {
  /** As the file spells it. */
  readonly written: string;
  readonly upstream: JsonObject & { name: string };
}

const RESTARTS = {
  never: 'never',
  'on-failure': 'on-failure',
  on_failure: 'on-failure',
  always: 'always',
};

export function composeServers(servers: Section): ComposeServer[] {
  for (const embedded of servers.section('embedded').sections('servers')) {
    if (embedded.flag('enabled') !== false)
      embedded.skip(
        'package',
        'A Python package cannot be loaded here. List it as a stdio server.',
      );
    embedded.dismiss();
  }
  const proxied = servers.section('proxied');
  const names = new Names();
  return ['stdio', 'sse', 'http', 'streamable_http'].flatMap((kind) =>
    proxied.sections(kind).map((server) => {
      const written = server.plain('name') ?? server.lacks('name') ?? '';
      const upstream = {
        name: names.claim(written),
        ...(kind === 'stdio' ? local(server) : remote(server, kind === 'sse' ? 'sse' : 'http')),
        enabled: server.flag('enabled') === false ? false : undefined,
        health: healthOf(server),
      };
      return { written, upstream: server.yields(upstream) };
    }),
  );
}

function local(server: Section): JsonObject {
  const limits = server.section('resource_limits', true);
  const [memory, cpu] = [limits.number('max_memory_mb'), limits.number('max_cpu_percent')];
  const isList = Array.isArray(server.raw('command'));
  return {
    command: isList ? server.texts('command') : (server.text('command') ?? server.lacks('command')),
    cwd: pathFrom(server.draft.folder, server.text('working_dir') ?? '.'),
    env: unlessEmpty(server.textsByName('env')),
    restart: server.choice('restart_policy', RESTARTS),
    max_restarts: server.number('max_restarts') ?? 3,
    restart_delay: seconds(server.number('restart_delay') ?? 5),
    limits: unlessEmpty({
      memory: memory ? `${memory}MB` : undefined,
      cpu: cpu ? Number(cpu) / 100 : undefined,
    }),
  };
}

function remote(server: Section, transport: string): JsonObject {
  const token = server.text('auth_token');
  const scheme = server.choice('auth_type', { bearer: 'Bearer', basic: 'Basic' }) ?? 'Bearer';
  return {
    url: server.text('url') ?? server.lacks('url'),
    transport,
    headers: token ? { Authorization: `${scheme} ${token}` } : undefined,
    timeout: seconds(server.number('timeout') ?? 30),
    restart: server.flag('reconnect_on_failure') === false ? 'never' : undefined,
    max_restarts: server.number('max_reconnect_attempts'),
    restart_delay: seconds(server.number('retry_interval')),
  };
}

function healthOf(server: Section): JsonObject | undefined {
  const tool = server.text('health_check_tool');
  const health = {
    interval: seconds(server.number('health_check_interval')),
    timeout: seconds(server.number('health_check_timeout')),
    tool: server.choice('health_check_method', { tool, ping: undefined }),
  };
  if (!server.has('health_check_method')) health.tool = tool;
  return server.flag('health_check_enabled') ? health : undefined;
}

// MCP Compose's mcp_compose.toml.
import { type JsonObject, memberAt } from '../../protocol/json.js';
import { literal } from '../template.js';
import { pathFrom } from './client-server.js';
import { authenticationOf, authorizationOf } from './compose-access.js';
import { ComposeNaming } from './compose-naming.js';
import { composeServers } from './compose-servers.js';
import { type Adapter, LOG_LEVELS, unlessEmpty } from './draft.js';
import type { Section } from './section.js';

const OTLP_GRPC_PORT = /:4317\/?$/;

export const compose: Adapter = {
  title: 'an MCP Compose file',

  adapt(draft) {
    const top = draft.open((text) =>
      text.replace(
        /^\$([A-Z_][A-Z\d_]*)$|\$\{([A-Za-z_]\w*)(:[^{}$]*)?\}|\$[{(]/g,
        (match, bare, braced = bare, rest = '') => {
          if (braced === 'MCP_COMPOSE_CONFIG_DIR') return literal(draft.folder);
          return braced && braced !== 'file' ? `\${${braced}${rest}}` : literal(match);
        },
      ),
    );
    const composer = top.section('composer');
    composer.skip('name', 'The gateway calls itself "gatekit".');
    const servers = composeServers(top.section('servers'));
    const naming = new ComposeNaming(composer, top.section('tool_manager'), servers);
    const authentication = authenticationOf(top.section('authentication', true));
    const monitoring = top.section('monitoring');
    const isMonitored = monitoring.flag('enabled') ?? true;
    if (!isMonitored) monitoring.dismiss();
    else monitoring.skip('health', 'The probes are /healthz and /readyz.');
    const part = (key: string) => (isMonitored ? monitoring.section(key) : undefined);
    const authorization = top.section('authorization', true);
    const guards = authorizationOf(authorization, naming);
    if (
      authentication.some((entry) => memberAt(entry, 'with', 'api_keys')) &&
      guards[0]?.use === 'authz'
    )
      authorization.warn(
        '',
        'An API key has no role, so these rules refuse it.',
        'Import the file, and give each key "roles".',
      );
    return {
      listen: listenOf(top.section('transport'), composer),
      admin: adminOf(top, part('metrics'), authentication.length > 0),
      log: logOf(composer, part('logging')),
      telemetry: tracingOf(part('tracing')),
      naming: naming.section,
      upstreams: servers.map((server) => Object.assign(server.upstream, naming.membersFor(server))),
      pipeline: unlessEmpty([...authentication, ...guards]),
    };
  },
};

function listenOf(transport: Section, composer: Section): JsonObject {
  const [stdio, streamable, sse] = ['stdio', 'streamable_http', 'sse'].map((name) =>
    transport.flag(`${name}_enabled`),
  );
  for (const [name, path] of [
    ['streamable_http', '/mcp'],
    ['sse', '/sse'],
  ]) {
    if (transport.plain(`${name}_path`) !== path)
      transport.skip(`${name}_path`, `The path is ${path}.`);
    if (transport.flag(`${name}_cors_enabled`))
      transport.skip(
        `${name}_cors_enabled`,
        'Only pages in listen.allowed_origins may call Gatekit.',
      );
  }
  if (stdio && (streamable || sse)) {
    const cause = 'One gateway serves either stdio or HTTP, so this one serves stdio.';
    transport.warn('stdio_enabled', cause, 'For HTTP, set it to false, or add --http PORT.');
  }
  const isHttp = stdio === false || (!stdio && Boolean(streamable || sse));
  if (isHttp && streamable === false)
    transport.skip('streamable_http_enabled', '/mcp is served too.');
  return composer.yields({
    transport: isHttp ? 'http' : 'stdio',
    port: composer.number('port') ?? 8080,
    sse: sse ?? false,
  });
}

/** Its REST API, its web UI and its metrics are all on Gatekit's admin port. */
function adminOf(top: Section, metrics: Section | undefined, authenticates: boolean) {
  const tables = [top.section('api'), top.section('ui'), ...(metrics ? [metrics] : [])];
  const wanted = tables.filter((table) => table.exists && (table.flag('enabled') ?? true));
  for (const table of wanted) {
    const keys = table.unread.length > 0 ? ` (${table.unread.join(', ')})` : '';
    table.warn(
      '',
      `"${table.path.join('.')}"${keys} is not honoured as it stands.`,
      authenticates
        ? 'Gatekit\'s own API, console and metrics are at 127.0.0.1:9464, for the role "admin".'
        : "Gatekit's own API, console and metrics need authentication.",
    );
  }
  for (const table of tables) table.dismiss();
  return wanted.length > 0 && authenticates ? {} : undefined;
}

function logOf(composer: Section, logging: Section | undefined): JsonObject | undefined {
  const level = composer.choice('log_level', LOG_LEVELS);
  const toFile = logging?.choice('output', {
    stdout: false,
    stderr: false,
    file: true,
    both: true,
  });
  const file = logging?.text('log_file');
  if (!toFile) logging?.skip('log_file', 'The output is not "file".');
  if (logging?.plain('format') !== 'json') logging?.skip('format', 'The log is JSON.');
  return unlessEmpty({
    level: logging?.choice('level', LOG_LEVELS) ?? level,
    file: toFile && file ? pathFrom(composer.draft.folder, file) : undefined,
  });
}

function tracingOf(tracing: Section | undefined): JsonObject | undefined {
  if (!tracing?.flag('enabled')) return void tracing?.dismiss();
  tracing.choice('provider', { opentelemetry: true });
  const endpoint = tracing.text('endpoint') ?? 'http://localhost:4317';
  if (OTLP_GRPC_PORT.test(endpoint))
    tracing.warn('endpoint', 'Spans go over HTTP, so to port 4318 in place of 4317.');
  const url = endpoint.replace(OTLP_GRPC_PORT, ':4318');
  return { otlp: tracing.yields({ url, sample: tracing.number('sample_rate') }) };
}

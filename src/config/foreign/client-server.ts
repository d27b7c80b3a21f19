// One entry of `mcpServers`, in the spellings of all clients.
import { existsSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { JsonObject } from '../../protocol/json.js';
import { literal } from '../template.js';
import { milliseconds, seconds, unlessEmpty } from './draft.js';
import type { Section } from './section.js';

const TRANSPORTS = {
  stdio: 'stdio',
  sse: 'sse',
  http: 'http',
  'streamable-http': 'http',
  streamable_http: 'http',
  streamablehttp: 'http',
};
const STARTS_AS_A_PATH = /^([/\\~.]|[A-Za-z]:|\$\{)/;

/** Absolute, so that the result means the same wherever it is saved. */
export const pathFrom = (folder: string, path: string) =>
  /^(~|\$\{)/.test(path) ? path : resolve(literal(folder), path);

/** The members of an upstream, but for its name. @param folder where it runs unless it says so */
export function clientServer(server: Section, folder: string): JsonObject {
  const [transport] = ['type', 'transport', 'transportType'].flatMap(
    (key) => server.choice(key, TRANSPORTS) ?? [],
  );
  const [url] = ['url', 'serverUrl', 'httpUrl'].flatMap((key) => server.text(key) ?? []);
  const isLocal = transport === 'stdio' || url === undefined;
  const isOff = server.flag('enabled') === false;
  for (const key of ['autoApprove', 'alwaysAllow'])
    if (String(server.raw(key) ?? '') !== '') server.skip(key, 'Only a client asks before a call.');
  if (isLocal && url !== undefined) server.skip('url', 'The server is started on stdio.');
  const startTimeout = milliseconds(server.number('startup_timeout_ms'));
  return {
    ...(isLocal ? local(server, folder) : { url, transport, headers: headersOf(server) }),
    enabled: server.flag('disabled') || isOff ? false : undefined,
    start_timeout: seconds(server.number('startup_timeout_sec')) ?? startTimeout,
    timeout: seconds(server.number('tool_timeout_sec')),
  };
}

function local(server: Section, folder: string): JsonObject {
  const passed = (server.plains('env_vars') ?? []).map((name) => [name, `\${${name}:}`]);
  const envFile = server.text('envFile');
  const cwd = pathFrom(folder, server.text('cwd') ?? '.');
  return {
    command: commandOf(server, cwd),
    cwd,
    env: unlessEmpty({ ...Object.fromEntries(passed), ...server.textsByName('env') }),
    env_file: envFile && pathFrom(folder, envFile),
  };
}

/** Some clients take a whole command line for the program. */
function commandOf(server: Section, cwd: string): string | string[] | undefined {
  const args = server.texts('args') ?? [];
  if (Array.isArray(server.raw('command'))) return [...(server.texts('command') ?? []), ...args];
  const program = server.text('command');
  if (program === undefined) return server.lacks('command');
  const typed = server.plain('command') ?? '';
  // Split before the workspace's path is put in, as that may have spaces.
  const words = [...typed.matchAll(/"([^"]*)"|'([^']*)'|\S+/g)].map(([plain, double, single]) =>
    server.translate(double ?? single ?? plain, server.path),
  );
  const isFile = (path = '') =>
    existsSync(resolve(cwd, path)) && statSync(resolve(cwd, path)).isFile();
  const isPathWithSpaces =
    isFile(program) || (args.length > 0 && STARTS_AS_A_PATH.test(program) && !isFile(words[0]));
  if (isPathWithSpaces || !/\s/.test(typed)) return [program, ...args];
  return args.length > 0 || typed.includes('${workspace') ? [...words, ...args] : program;
}

function headersOf(server: Section): JsonObject | undefined {
  const variables = Object.entries(server.textsByName('env_http_headers'));
  const token = server.plain('bearer_token_env_var');
  return unlessEmpty({
    ...server.textsByName('headers'),
    ...server.textsByName('http_headers'),
    ...Object.fromEntries(variables.map(([header, name]) => [header, `\${${name}:}`])),
    ...(token && { Authorization: `Bearer \${${token}}` }),
  });
}

/** The options of a `tools` entry that hides what the client would. */
export function toolFilterOf(server: Section): JsonObject | undefined {
  const listed = (...keys: string[]) => keys.map((key) => server.texts(key)).find(Boolean);
  return unlessEmpty({
    allow: listed('enabled_tools', 'includeTools'),
    deny: unlessEmpty(listed('disabled_tools', 'disabledTools', 'excludeTools')),
  });
}

/** A server that is switched off must not stop the others, for want of a variable or of a setting. */
export function isLeftOut(server: Section, upstream: JsonObject): boolean {
  const needsMore = /(?<!\$)\$[{(]/.test(JSON.stringify(upstream)) || server.unread.length > 0;
  if (upstream.enabled !== false || !needsMore) return false;
  server.dismiss();
  server.warn('', `"${server.path.at(-1)}" is switched off, and is left out.`);
  return true;
}

// Gatekit 0.1, and its early layouts with the servers at the top.
import { accessSync, constants } from 'node:fs';
import type { JsonObject } from '../../protocol/json.js';
import { literal } from '../template.js';
import { type Adapter, LOG_LEVELS, seconds, UNCUT, unlessEmpty } from './draft.js';
import { pathIn } from './gatekit-0.1-handlers.js';
import { pipelineOf } from './gatekit-0.1-plugins.js';
import { Names, prefixFor } from './names.js';
import type { Section } from './section.js';

const TRANSPORTS = { stdio: 'stdio', http: 'http' };
const EARLY_KEYS = ['upstreams', 'upstream_servers', 'upstream_server'];

export const gatekit01: Adapter = {
  title: 'a Gatekit 0.1 file',
  isYaml11: true,

  adapt(draft) {
    // It expands nothing, except in the path of a log.
    const top = draft.open(literal);
    const proxy = top.section('proxy');
    for (const key of ['plugins', 'logging'].filter((one) => proxy.has(one)))
      proxy.fail([key], `"${key}" cannot stand inside "proxy".`, 'Move it to the top of the file.');
    const lists = [
      ...EARLY_KEYS.map((key) => ({ holder: proxy, key })),
      ...EARLY_KEYS.map((key) => ({ holder: top, key })),
    ].filter(({ holder, key }) => holder.has(key));
    const [first, second] = lists;
    if (!first) (proxy.exists ? proxy : top).lacks('upstreams');
    if (first && second)
      second.holder.fail(
        [second.key],
        `There is "${first.key}" too.`,
        'List all servers under one of them.',
      );

    const timeouts = (top.has('timeouts') ? top : proxy).section('timeouts');
    const timing = {
      start_timeout: seconds(timeouts.number('connection_timeout') ?? 60),
      timeout: seconds(timeouts.number('request_timeout')),
    };
    const names = new Names();
    const known = new Map<string, string>();
    const upstreams = (first?.holder.sections(first.key) ?? []).map((server) => {
      const isNameless = first?.key === 'upstream_server' && !server.has('name');
      const written = isNameless ? 'server' : (server.plain('name') ?? server.lacks('name') ?? '');
      if (known.has(written))
        server.fail(['name'], `Two servers are named "${written}".`, 'Rename one.');
      if (written.includes('__')) server.fail(['name'], 'A name cannot hold "__".', 'Rename it.');
      const name = names.claim(written);
      known.set(written, name);
      const prefix = isNameless ? false : prefixFor(written, name);
      if (prefix === undefined && written !== name)
        server.warn(
          'name',
          `Its tools start with "${name}", as a name cannot hold all of "${written}".`,
        );
      const upstream: JsonObject = {
        name,
        ...sourceOf(server),
        prefix,
        ...timing,
        ...restartOf(server),
      };
      return server.yields(upstream, server.plain('server_identity'));
    });

    const { pipeline, synonyms } = pipelineOf(top.section('plugins', true), known);
    for (const upstream of upstreams) {
      const prefix = upstream.prefix === false ? '' : `${upstream.prefix ?? upstream.name}__`;
      const renamed = synonyms.get(String(upstream.name));
      upstream.synonyms = renamed && Object.fromEntries(renamed.map((own) => [prefix + own, own]));
    }
    return {
      listen: listenOf(top.has('transport') ? top : proxy),
      log: logOf(top.section('logging')),
      state_dir: isWritable(draft.folder) ? undefined : '~/.local/state/gatekit',
      naming: { max_length: UNCUT },
      upstreams,
      pipeline,
    };
  },
};

/** Gatekit 0.1 kept nothing beside its config, which may be in a folder such as /etc. */
function isWritable(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

function sourceOf(server: Section): JsonObject {
  if (server.choice('transport', TRANSPORTS) === 'http')
    return { url: server.text('url') ?? server.lacks('url') };
  const env = unlessEmpty(server.textsByName('env'));
  if (env) server.warn('env', 'Gatekit 0.1 ignored "env". The server now gets these variables.');
  const isList = Array.isArray(server.raw('command'));
  return {
    command: isList ? server.texts('command') : (server.text('command') ?? server.lacks('command')),
    cwd: '${GATEKIT_WORKING_DIR}',
    inherit_env: true,
    env,
  };
}

function restartOf(server: Section): JsonObject {
  return {
    restart: server.flag('restart_on_failure') === false ? 'never' : 'always',
    max_restarts: server.number('max_restart_attempts'),
  };
}

function listenOf(proxy: Section): JsonObject | undefined {
  const http = proxy.section('http');
  const address = { host: http.text('host'), port: http.number('port') };
  const transport = proxy.choice('transport', TRANSPORTS) ?? 'stdio';
  return transport === 'http' || http.exists ? http.yields({ transport, ...address }) : undefined;
}

function logOf(logging: Section): JsonObject | undefined {
  const handlers = (logging.plains('handlers') ?? []).map((handler) => handler.toLowerCase());
  if (handlers.some((handler) => handler !== 'stderr' && handler !== 'file'))
    logging.fail(['handlers'], 'This handler is not known.', 'Use stderr or file.');
  const toFile = handlers.includes('file');
  const path = logging.plain('file_path') ?? (toFile ? logging.lacks('file_path') : undefined);
  if (toFile && handlers.includes('stderr'))
    logging.warn('handlers', 'The log goes to the file alone, and not also to stderr.');
  for (const key of ['max_file_size_mb', 'backup_count'])
    if (logging.has(key) && toFile)
      logging.skip(key, 'Rotate this file with a tool such as logrotate.');
  for (const key of ['format', 'date_format']) logging.skip(key, 'The log is JSON.');
  return unlessEmpty({
    level: logging.choice('level', LOG_LEVELS),
    file: toFile && path ? pathIn(logging, path, false) : undefined,
  });
}

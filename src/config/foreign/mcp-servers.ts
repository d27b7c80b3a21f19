// The files of Claude Desktop, Claude Code, Cursor, VS Code, Windsurf and Codex, and SuperMCP's registry.
import { basename, dirname, resolve } from 'node:path';
import { type JsonObject, memberAt } from '../../protocol/json.js';
import type { Path } from '../source-file.js';
import { literal } from '../template.js';
import { clientServer, isLeftOut, toolFilterOf } from './client-server.js';
import { clientVariables } from './client-variables.js';
import { type Adapter, type Draft, milliseconds, seconds, unlessEmpty } from './draft.js';
import { Names } from './names.js';
import type { Section } from './section.js';

/** Where clients keep their servers. @param projects those whose own servers count, in Claude Code's file */
export function serverTablesIn(value: unknown, projects = [process.cwd()]): Path[] {
  const tables = [
    ['mcpServers'],
    ['servers'],
    ['mcp_servers'],
    ['mcp', 'servers'],
    ...projects.map((project) => ['projects', project, 'mcpServers']),
  ];
  return tables.filter((path) => memberAt(value as JsonObject, ...path) !== undefined);
}

/** The servers that Claude Code's file has switched off, or turned down, for the project in this folder. */
export function switchedOffIn(value: unknown): unknown[] {
  return ['disabledMcpServers', 'disabledMcpjsonServers'].flatMap(
    (key) => memberAt(value as JsonObject, 'projects', process.cwd(), key) ?? [],
  );
}

/** An editor's file is in a folder of its own, within the workspace. */
function workspaceOf({ folder }: Draft): string {
  return /^\.(vscode|cursor|codex)$/.test(basename(folder)) ? dirname(folder) : folder;
}

export interface ClientEntry {
  readonly upstream: JsonObject;
  readonly filter?: JsonObject;
  readonly description?: string;
}

export function clientEntry(server: Section, workspace: string): ClientEntry {
  const own = Object.keys(Object(server.raw('env')));
  // Codex expands nothing.
  server.translate =
    server.path[0] === 'mcp_servers' ? literal : clientVariables(server.draft, workspace, own);
  const upstream = clientServer(server, workspace);
  // Some clients count seconds, and others milliseconds.
  const timeout = server.number('timeout');
  upstream.timeout ??= Number(timeout) >= 1000 ? milliseconds(timeout) : seconds(timeout);
  return { upstream, filter: toolFilterOf(server), description: server.plain('description') };
}

const LIMITS_SERVERS = /^sandbox$|(abled|clude).?tools/i;

function adaptServers(draft: Draft, more: JsonObject = {}): JsonObject {
  const tables = serverTablesIn(draft.file.value);
  const top = draft.open(literal);
  for (const key of ['$schema', 'inputs', 'projects', ...tables.map(([first]) => String(first))])
    top.raw(key);
  const nested = top.section('mcp');
  nested.raw('servers');
  nested.raw('inputs');
  for (const key of nested.unread.filter((one) => /allow|exclude/i.test(one)))
    nested.refuse(key, 'Take those servers out of the file, or switch them off.');
  // The client's own settings guard the client, unless they speak of MCP servers or their tools.
  const isGuard = (key: string) =>
    LIMITS_SERVERS.test(key) ||
    (/permission/i.test(key) &&
      /mcp/i.test(JSON.stringify(Reflect.get(Object(draft.file.value), key))));
  const [first, ...rest] = top.unread.filter((key) => !isGuard(key));
  if (first !== undefined) {
    const others = rest.length > 0 ? ` and ${rest.length} more: ${rest.join(', ')}` : '';
    top.warn(first, `Only servers are read from this file, not "${first}"${others}.`);
    for (const key of [first, ...rest]) top.raw(key);
  }

  const names = new Names();
  const upstreams: JsonObject[] = [];
  const pipeline: JsonObject[] = [];
  for (const table of tables.map((path) => draft.open(literal, path))) {
    for (const key of table.keys) {
      const server = table.section(key);
      const { upstream, filter, description } = clientEntry(server, workspaceOf(draft));
      if (runsThisFile(upstream, draft)) {
        table.skip(key, 'It is Gatekit with this very file, which would start itself for ever.');
        continue;
      }
      if (switchedOffIn(draft.file.value).includes(key)) upstream.enabled = false;
      if (isLeftOut(server, upstream)) continue;
      const name = names.claim(key);
      upstreams.push(server.yields({ name, ...upstream, ...more }, description));
      if (filter) pipeline.push(server.yields({ use: 'tools', servers: [name], with: filter }));
    }
  }
  return { upstreams, pipeline: unlessEmpty(pipeline) };
}

function runsThisFile({ command, cwd }: JsonObject, { file }: Draft): boolean {
  const words = [command ?? []]
    .flat()
    .flatMap((word) => [String(word), ...String(word).split(/[\s=]/)]);
  return (
    words.some((word) => /^serve$|gatekit/.test(word)) &&
    words.some((word) => resolve(String(cwd), word) === resolve(file.name))
  );
}

export const mcpServers: Adapter = {
  title: "an MCP client's file",
  adapt: (draft) => adaptServers(draft),
};

export const superMcp: Adapter = {
  title: 'a SuperMCP registry',
  adapt(draft) {
    const cause = 'reload_servers, add_server, update_server and remove_server are not offered.';
    const cure =
      'Edits to this file apply by themselves. For the tools, import it and set management.changes.';
    draft.warnings.push(draft.file.problem([], cause, cure));
    return { management: { tools: 'instead' }, ...adaptServers(draft, { lazy: true }) };
  },
};

// Changes the servers in a config file, and leaves the rest of it as it was written.
import { readFileSync, realpathSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { type Document, isMap, isNode, isSeq, parseDocument, type YAMLSeq } from 'yaml';
import type { JsonObject } from '../protocol/json.js';
import { PrivateFile } from '../store/private-file.js';
import { replaceFile } from '../store/replace-file.js';
import { ConfigError, suggest } from './config-error.js';
import { unknownScopes } from './consistency.js';
import { openConfig } from './foreign/open.js';
import { configFrom } from './load.js';
import { OWN_SERVER } from './operations.js';
import type { SourceFile } from './source-file.js';
import { looksLikeJson, YamlFile } from './yaml-file.js';

export type ServerEdit =
  | { readonly add: JsonObject & { name: string } }
  /** Null removes a key. */
  | { readonly update: string; readonly changes: JsonObject; readonly env?: JsonObject }
  | { readonly remove: string };

/**
 * Writes the file whole or not at all, and only if it is then valid.
 * @param accept may still turn the new file down, which puts the old one back
 * @throws ConfigError
 */
export function editServers(
  file: string,
  edit: ServerEdit,
  accept?: () => Promise<void>,
): Promise<void> {
  const target = realpathSync(file);
  return new PrivateFile(target, 0).locked(async () => {
    const before = readFileSync(file);
    const { source, format } = await openConfig(file);
    if (format !== undefined) {
      const cure = 'Edit it by hand, or make a gatekit.yaml of it with "gatekit import".';
      throw source.error([], `This is ${format}, which Gatekit does not edit.`, cure);
    }
    const after = edited(source, edit);
    const config = await configFrom(new YamlFile(file, after), dirname(resolve(file)));
    const problems = [
      ...unknownScopes(config, [...config.upstreams.map(({ name }) => name), OWN_SERVER]),
    ];
    if (problems.length > 0) throw new ConfigError(problems);
    replaceFile(target, before.includes('\r') ? after.replaceAll('\n', '\r\n') : after);
    await accept?.().catch((error) => {
      replaceFile(target, before);
      throw error;
    });
  });
}

function edited(source: SourceFile, edit: ServerEdit): string {
  if (looksLikeJson(source.text) && !isJson(source.text))
    throw source.error([], 'The comments of this JSON would be lost.', 'Edit it by hand.');
  const document = parseDocument(source.text, { merge: true });
  const servers = serversIn(document, source);
  const names = servers.items.map((item) => (isMap(item) ? String(item.get('name')) : ''));
  const name = 'add' in edit ? edit.add.name : 'update' in edit ? edit.update : edit.remove;
  const at = names.indexOf(name);
  const nodeOf = (value: unknown) => document.createNode(value, { flow: Array.isArray(value) });
  if ('add' in edit) {
    if (at !== -1)
      throw source.error(
        ['upstreams', at, 'name'],
        `There is a server named "${name}" already.`,
        'Choose another name.',
      );
    const members = Object.entries(edit.add).filter(([, value]) => value !== undefined);
    if (servers.items.length === 0) servers.flow = false;
    servers.add(
      document.createNode(Object.fromEntries(members.map(([key, value]) => [key, nodeOf(value)]))),
    );
  } else if (at === -1) {
    throw source.error(['upstreams'], `There is no server named "${name}".`, suggest(name, names));
  } else if ('remove' in edit) {
    // A comment above it may be about anything, such as a server that is commented out.
    const [removed, next] = [servers.items[at], servers.items[at + 1]].map((item) =>
      isNode(item) ? item : undefined,
    );
    const kept = (...comments: (string | null | undefined)[]) =>
      comments.filter(Boolean).join('\n') || null;
    if (next) next.commentBefore = kept(removed?.commentBefore, next.commentBefore);
    else servers.comment = kept(removed?.commentBefore, servers.comment);
    servers.delete(at);
  } else {
    if (edit.changes.command ?? edit.changes.url) {
      refuseToPassOnCredentials(source, at, Object.keys(edit.env ?? {}));
      servers.deleteIn([at, edit.changes.url ? 'command' : 'url']);
    }
    const changes = [
      ...Object.entries(edit.changes).map(([key, value]) => [[key], value] as const),
      ...Object.entries(edit.env ?? {}).map(([key, value]) => [['env', key], value] as const),
    ];
    for (const [path, value] of changes) {
      if (value !== null && value !== undefined) servers.setIn([at, ...path], nodeOf(value));
      else if (value === null && servers.hasIn([at, ...path])) servers.deleteIn([at, ...path]);
    }
  }
  return isJson(source.text)
    ? `${JSON.stringify(document.toJS(), null, 2)}\n`
    : document.toString({
        lineWidth: 0,
        indent: /^ +(?=[\w-])/m.exec(source.text)?.[0].length ?? 2,
        flowCollectionPadding: /\[ \S/.test(source.text) || !/\[\S/.test(source.text),
      });
}

/** They were given to the server that the entry names now. */
function refuseToPassOnCredentials(source: SourceFile, at: number, replaced: string[]): void {
  const { upstreams } = source.value as { upstreams: JsonObject[] };
  const { env = {}, ...entry } = upstreams[at] ?? {};
  const held = ['headers', 'oauth', 'tls', 'env_file', 'inherit_env'].find((key) => entry[key]);
  if (!held && Object.keys(Object(env)).every((name) => replaced.includes(name))) return;
  const cause = `Its "${held ?? 'env'}" would go to another program or host.`;
  throw source.error(['upstreams', at], cause, 'Remove the server, and add it anew.');
}

function serversIn(document: Document, source: SourceFile): YAMLSeq {
  if (!document.has('upstreams')) document.set('upstreams', document.createNode([]));
  const servers = document.get('upstreams');
  if (isSeq(servers)) return servers;
  throw source.error(
    ['upstreams'],
    'This is not a plain list, so it cannot be edited.',
    'Edit it by hand.',
  );
}

function isJson(text: string): boolean {
  try {
    return typeof JSON.parse(text) === 'object';
  } catch {
    return false;
  }
}

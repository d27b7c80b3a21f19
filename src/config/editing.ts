// Changes the servers in a config file, and leaves the rest of it as it was written.
import { randomUUID } from 'node:crypto';
import {
  chmodSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, resolve } from 'node:path';
import { type Document, isMap, isSeq, parseDocument, type YAMLSeq } from 'yaml';
import type { JsonObject } from '../protocol/json.js';
import { PrivateFile } from '../store/private-file.js';
import { ConfigError, suggest } from './config-error.js';
import { unknownScopes } from './consistency.js';
import { configFrom } from './load.js';
import { OWN_SERVER } from './operations.js';
import { YamlFile } from './yaml-file.js';

export type ServerEdit =
  | { readonly add: JsonObject & { name: string } }
  /** Null removes a key. */
  | { readonly update: string; readonly changes: JsonObject; readonly env?: JsonObject }
  | { readonly remove: string };

/** Text that stands for itself in a config, where `${…}` would be expanded. */
export const literal = (text: string) => text.replaceAll('${', () => '$${');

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
    const after = edited(YamlFile.read(file), edit);
    const config = configFrom(new YamlFile(file, after), dirname(resolve(file)));
    const problems = [
      ...unknownScopes(config, [...config.upstreams.map(({ name }) => name), OWN_SERVER]),
    ];
    if (problems.length > 0) throw new ConfigError(problems);
    replace(target, before.includes('\r') ? after.replaceAll('\n', '\r\n') : after);
    await accept?.().catch((error) => {
      replace(target, before);
      throw error;
    });
  });
}

function edited(source: YamlFile, edit: ServerEdit): string {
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
    servers.delete(at);
  } else {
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
        flowCollectionPadding: /\[ \S/.test(source.text) || !/\[\S/.test(source.text),
      });
}

function serversIn(document: Document, source: YamlFile): YAMLSeq {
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

function replace(target: string, text: string | Buffer): void {
  const draft = `${target}.${randomUUID()}`;
  try {
    writeFileSync(draft, text, { mode: 0o600, flush: true });
    chmodSync(draft, statSync(target).mode);
    renameSync(draft, target);
  } finally {
    rmSync(draft, { force: true });
  }
}

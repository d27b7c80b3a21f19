import { hash } from 'node:crypto';
import { join, resolve } from 'node:path';
import { type Host, type Json, PrivateFile, sortedJson, stringifyJson } from 'gatekit/plugin';

/** docs/plugins.md specifies this format. */
const FORMAT_VERSION = 1;

export interface Options {
  file?: string;
  first_use: boolean;
}

export type Kind = 'tools' | 'prompts' | 'instructions';
/** A server has one set of instructions, which is pinned under this name. */
export const TEXT = 'text';

/** A kind is absent until it was first seen. After that, what it lacks is new. */
export type ServerPins = Partial<Record<Kind, Record<string, Json>>>;
export type PinFile = PrivateFile<{ servers: Record<string, ServerPins> }>;

/** Something that a server offers, and that is not what was pinned. */
export type Held = { server: string; kind: Kind; name: string; definition: Json };

export function pinFile({ file }: Options, { configDir, stateDir }: Host): PinFile {
  return new PrivateFile(
    file ? resolve(configDir, file) : join(stateDir, 'pins.json'),
    FORMAT_VERSION,
  );
}

export function own<T>(record: Record<string, T> | undefined, key: string): T | undefined {
  return record && Object.hasOwn(record, key) ? record[key] : undefined;
}

/** Changes one server's pins of one kind, while no other process does. */
export function updatePins(
  file: PinFile,
  server: string,
  kind: Kind,
  change: (pinned?: Record<string, Json>) => Record<string, Json>,
) {
  return file.locked(() => {
    const servers = file.read()?.servers ?? {};
    const pins = own(servers, server);
    // Sorted, so that a committed file's diffs show only what changed.
    const updated = sortedJson({ ...servers, [server]: { ...pins, [kind]: change(pins?.[kind]) } });
    file.write({ servers: updated as Record<string, ServerPins> });
  });
}

const digests = new WeakMap<object, string>();

export function digestOf(definition: Json): string {
  const compute = () => hash('sha256', stringifyJson(sortedJson(definition)));
  if (typeof definition !== 'object' || definition === null) return compute();
  if (!digests.has(definition)) digests.set(definition, compute());
  return digests.get(definition) as string;
}

export function heldKey(file: PinFile, { server, kind, name }: Omit<Held, 'definition'>): string {
  return JSON.stringify([file.path, server, kind, name]);
}

import { hash } from 'node:crypto';
import { type Json, sortedJson, stringifyJson } from 'gatekit/plugin';
import type { Book } from './book.js';

export interface Options {
  file?: string;
  first_use: boolean;
}

export type Kind = 'tools' | 'prompts' | 'instructions';
/** A server has one set of instructions, which is pinned under this name. */
export const TEXT = 'text';

/** A kind is absent until it was first seen. After that, what it lacks is new. */
export type ServerPins = Partial<Record<Kind, Record<string, Json>>>;
export type Pins = Record<string, ServerPins>;

/** Something that a server offers, and that is not what was pinned. */
export type Held = { server: string; kind: Kind; name: string; definition: Json };

export function own<T>(record: Record<string, T> | undefined, key: string): T | undefined {
  return record && Object.hasOwn(record, key) ? record[key] : undefined;
}

/** Changes one server's pins of one kind. */
export function updatePins(
  book: Book,
  server: string,
  kind: Kind,
  change: (pinned?: Record<string, Json>) => Record<string, Json>,
) {
  return book.update((servers) => {
    const pins = own(servers, server);
    // Sorted, so that a committed file's diffs show only what changed.
    const updated = sortedJson({ ...servers, [server]: { ...pins, [kind]: change(pins?.[kind]) } });
    return updated as Pins;
  });
}

const digests = new WeakMap<object, string>();

export function digestOf(definition: Json): string {
  const compute = () => hash('sha256', stringifyJson(sortedJson(definition)));
  if (typeof definition !== 'object' || definition === null) return compute();
  if (!digests.has(definition)) digests.set(definition, compute());
  return digests.get(definition) as string;
}

export function heldKey(book: Book, { server, kind, name }: Omit<Held, 'definition'>): string {
  return JSON.stringify([book.name, server, kind, name]);
}

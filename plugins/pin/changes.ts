// What is held back, for a person to read and approve.
import { hash } from 'node:crypto';
import { structuredPatch } from 'diff';
import { type Json, type SharedStore, sortedJson, stringifyJson, visible } from 'gatekit/plugin';
import type { Book } from './book.js';
import { digestOf, type Held, heldKey, own, updatePins } from './pins.js';

export interface Change extends Held {
  readonly key: string;
  readonly pinned: Json | undefined;
  approve(): Promise<void>;
}

export async function changesIn(book: Book, notes: SharedStore): Promise<Change[]> {
  const pins = await book.read();
  const changes = (await notes.entries()).flatMap(([key, value]) => {
    const held = value as Held;
    const { server, kind, name, definition } = held;
    const pinned = own(own(pins, server)?.[kind], name);
    const approve = async () => {
      await updatePins(book, server, kind, (others) => ({ ...others, [name]: definition }));
      await notes.delete(key);
    };
    const differs = pinned === undefined || digestOf(pinned) !== digestOf(definition);
    return differs && key === heldKey(book, held) ? { ...held, key, pinned, approve } : [];
  });
  return changes.sort((a, b) => (a.key < b.key ? -1 : 1));
}

export function summary({ server, kind, name, pinned, definition }: Change) {
  return {
    server,
    kind,
    name,
    status: pinned === undefined ? 'new' : 'changed',
    pinned,
    definition,
  };
}

export function digestOfAll(changes: readonly Change[]): string {
  return hash('sha256', stringifyJson(sortedJson(changes.map(summary)))).slice(0, 16);
}

export function title({ server, kind, name, pinned }: Change): string {
  const what = kind === 'instructions' ? kind : `${kind.slice(0, -1)} ${stringifyJson(name)}`;
  return visible(`${server}: ${what} (${pinned === undefined ? 'new' : 'changed'})`);
}

/** Hidden characters are spelled out, as they are a favourite place for instructions. */
export function diffLines(change: Change): string[] {
  const text = (value: Json | undefined) =>
    value === undefined
      ? ''
      : `${typeof value === 'string' ? value : stringifyJson(sortedJson(value), 2)}\n`;
  const { hunks } = structuredPatch('', '', text(change.pinned), text(change.definition), '', '', {
    context: 2,
  });
  return hunks.flatMap(({ lines }, at) => [...(at > 0 ? ['  …'] : []), ...lines.map(visible)]);
}

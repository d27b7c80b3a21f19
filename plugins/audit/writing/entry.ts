import { randomUUID } from 'node:crypto';
import { stringifyJson } from 'gatekit/plugin';
import { FORMAT_VERSION } from '../record.js';

/** A record without its place in the chain. Each text is a run of JSON members. */
export interface Entry {
  readonly event: string;
  readonly time: string;
  readonly id: string;
  readonly members: string;
  readonly bodies: string;
}

let clock = { ms: 0, text: '' };

export function now(): string {
  const ms = Date.now();
  if (ms !== clock.ms) clock = { ms, text: new Date(ms).toISOString() };
  return clock.text;
}

/** With a comma before each, so that runs can be joined. */
export function membersOf(fields: object): string {
  const text = stringifyJson(fields);
  return text.length > 2 ? `,${text.slice(1, -1)}` : '';
}

export function entryOf(event: string, fields: object = {}): Entry {
  return { event, time: now(), id: randomUUID(), members: membersOf(fields), bodies: '' };
}

/** All of its line that comes before the chain's members. */
export const startOf = ({ event, time, id, members, bodies }: Entry) =>
  `{"v":${FORMAT_VERSION},"time":"${time}","id":"${id}","event":"${event}"${members}${bodies}`;

export const WITHHELD = membersOf({ bodies: 'withheld' });

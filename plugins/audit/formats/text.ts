import { visible } from 'gatekit/plugin';
import type { AuditRecord } from '../record.js';
import { type Facts, factsOf } from './facts.js';

const NAMED: readonly (keyof Facts)[] = [
  'source',
  'plugin',
  'rule',
  'code',
  'reason',
  'detections',
  'approver',
  'shadow',
  'error_code',
  'tool_error',
  'arguments',
  'details',
];

/** Quoted unless it is one plain word, so that no name can pose as another field or line. */
export function word(value: unknown): string {
  const text = String(value ?? '-');
  return /^[\w.:/@+-]+$/.test(text) ? text : visible(JSON.stringify(text));
}

export function render(record: AuditRecord): string {
  const facts = factsOf(record);
  const { time, event, outcome, subject, server, method, target, duration_ms: ms } = facts;
  const named = NAMED.filter((name) => facts[name] !== undefined).map(
    (name) => `${name}=${word(facts[name])}`,
  );
  const verdict =
    event === 'outcome'
      ? outcome
      : outcome && outcome !== 'allowed'
        ? `${event}:${outcome}`
        : event;
  const what = [subject, server, method, target]
    .map(word)
    .join(' ')
    .replace(/( ?-)+$/, '');
  return [word(time), word(verdict).padEnd(9), what, ms !== undefined && `${word(ms)}ms`, ...named]
    .filter(Boolean)
    .join(' ')
    .trimEnd();
}

import { toYaml } from '../../config/print.js';
import type { JsonObject } from '../../protocol/json.js';
import type { Planned } from './plan.js';

/** Guards that ordinary work does not notice. Each comment says how to tighten one. */
const PIPELINE: readonly (readonly [JsonObject, string])[] = [
  [
    { use: 'authn' },
    'Names the caller: on stdio, you. To say who may call what, add "authz" below it.',
  ],
  [
    { use: 'pin', mode: 'shadow' },
    'Records tools whose definitions change. Without "mode", it holds them back.',
  ],
  [{ use: 'secrets' }, 'Redacts keys and passwords, in both directions.'],
  [
    { use: 'pii', with: { actions: { email: 'log', phone: 'log', ip: 'log' } } },
    'Redacts cards, accounts and national ids. Tools need the other three, so those are only counted.',
  ],
  [{ use: 'injection' }, 'Redacts what looks like a prompt injection.'],
  [
    { use: 'audit', with: { rotate: { size: '100MB', compress: true } } },
    'Keeps a signed record of each call. Read it with "gatekit audit query".',
  ],
  [
    { use: 'rate-limit', with: { limit: 600, per: '1m', by: ['server'] } },
    'Stops an agent that runs in a loop.',
  ],
];

export function starterConfig(servers: readonly Planned[]): string {
  const comments = new Map<object, string>(PIPELINE);
  const upstreams = servers.map(({ name, upstream, clients }) => {
    const entry = { name, ...upstream };
    comments.set(entry, `From ${[...clients].join(', ')}.`);
    return entry;
  });
  const filters = servers.flatMap(({ name, filters: lists }) =>
    lists.map((list) => ({ use: 'tools', servers: [name], with: list })),
  );
  const pipeline = PIPELINE.map(([entry]) => entry).toSpliced(2, 0, ...filters);
  return toYaml({ upstreams, pipeline }, (entry) => comments.get(entry));
}

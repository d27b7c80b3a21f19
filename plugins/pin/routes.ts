import type { Host, PluginRoute } from 'gatekit/plugin';
import type { Book } from './book.js';
import { type Change, changesIn, diffLines, digestOfAll, summary } from './changes.js';

const shown = (change: Change) => {
  const { server, kind, name, status } = summary(change);
  return { server, kind, name, status, digest: digestOfAll([change]) };
};

export function routes(book: Book, host: Host): PluginRoute[] {
  const changes = async (covers: (server: string) => boolean) =>
    (await changesIn(book, host.sharedStore)).filter(({ server }) => covers(server));
  return [
    {
      method: 'GET',
      path: '/pins',
      role: 'viewer',
      summary: 'The definitions that are held back, each with its diff.',
      handle: async (_, covers) =>
        (await changes(covers)).map((change) => ({ ...shown(change), diff: diffLines(change) })),
    },
    {
      method: 'POST',
      path: '/pins/approve',
      role: 'admin',
      summary: 'Pins the change that has this digest. Nothing is approved if it has changed again.',
      input: { digest: { type: 'string' } },
      async handle({ digest }, covers) {
        const chosen = (await changes(covers)).filter((change) => digestOfAll([change]) === digest);
        for (const change of chosen) await change.approve();
        return chosen.map(shown);
      },
    },
  ];
}

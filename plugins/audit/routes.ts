import { errorCodes, type PluginRoute, RpcError, readLog, rotatedFiles } from 'gatekit/plugin';
import { EVENTS } from './options.js';
import { OUTCOMES, parseTime, Selection } from './reading/selection.js';
import { parseRecord, withoutBodies } from './record.js';

const glob = { type: 'string', description: 'A glob.' };
const time = { type: 'string', description: 'A date, a time, or a duration ago.' };

type Search = Partial<
  Record<'since' | 'until' | 'subject' | 'server' | 'tool' | 'method' | 'outcome' | 'event', string>
> & { limit: number };

export function routes(log: string) {
  const route: PluginRoute<Search> = {
    method: 'GET',
    path: '/audit',
    role: 'viewer',
    summary: 'The newest audit records that match, newest first. Only an admin gets their bodies.',
    input: {
      since: { ...time, default: '24h' },
      until: time,
      subject: glob,
      server: glob,
      tool: glob,
      method: glob,
      outcome: { enum: OUTCOMES },
      event: { enum: EVENTS },
      limit: { type: 'integer', minimum: 1, maximum: 1000, default: 100 },
    },
    async handle({ since: from, until: to, limit, ...words }, _covers, role) {
      const [since, until] = [timeOf(from, false), timeOf(to, true)];
      const globs = Object.fromEntries(
        Object.entries(words).map(([name, value]) => [name, [value]]),
      );
      const selection = new Selection({ ...globs, since, until });
      const after =
        rotatedFiles(log).findLast(({ rotatedAt }) => rotatedAt + 1000 < Date.parse(since ?? ''))
          ?.stamp ?? '';
      let newest: string[] = [];
      for await (const { lines } of readLog(log, {
        from: { after, offset: 0, head: '' },
        following: true,
      }))
        newest = [...newest, ...selection.among(lines)].slice(-limit);
      const records = [...newest, ...selection.unfinished()].flatMap(
        (line) => parseRecord(line) ?? [],
      );
      return (role === 'admin' ? records : records.map(withoutBodies))
        .reverse()
        .sort((a, b) => b.time.localeCompare(a.time))
        .slice(0, limit);
    },
  };
  return [route];
}

function timeOf(text: string | undefined, isEnd: boolean): string | undefined {
  const parsed = text && parseTime(text, isEnd);
  if (text && !parsed)
    throw new RpcError(
      errorCodes.invalid_params,
      'A time is a date, an ISO time, or a duration such as 24h.',
    );
  return parsed;
}

// The time of one policy decision, with 1,000 rules over 100 servers, and with 10 over one.
import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadPolicy } from '../dist/plugins/authz/load.js';
import { machine, race } from './measure.js';

const DECISIONS = 20_000;
const folder = realpathSync(mkdtempSync(join(tmpdir(), 'gatekit-bench-')));
const file = join(folder, 'note.md');
writeFileSync(file, '');

const rulesOf = (server) =>
  [
    { effect: 'deny', tools: ['drop_*', 'delete_*'] },
    { effect: 'deny', methods: ['sampling/*'] },
    { effect: 'deny', subjects: ['contractor-*'], tools: ['export_*'] },
    { effect: 'ask', tools: ['pay'], when: 'args.amount > 1000' },
    { effect: 'allow', tools: ['write_*'], roles: ['editor'] },
    { effect: 'allow', prompts: ['*'], resources: ['docs://*'] },
    { effect: 'allow', tools: ['query'], when: 'args.limit <= 100 && "reader" in identity.roles' },
    { effect: 'allow', tools: ['fetch'], when: 'inDomain(host(args.url), "example.com")' },
    { effect: 'allow', tools: ['read_file'], when: `within(args.path, ${JSON.stringify(folder)})` },
    { effect: 'allow', tools: ['list_*', 'get_*'], roles: ['reader'] },
  ].map((rule, at) => ({ ...rule, id: `${server}-${at}`, servers: [server] }));

async function setUp(count) {
  const servers = Array.from({ length: count }, (_, at) => ({
    name: `s${at}`,
    tags: [],
    transport: 'stdio',
  }));
  const value = { rules: servers.flatMap(({ name }) => rulesOf(name)) };
  return {
    servers,
    policy: await loadPolicy(['bench'], { configDir: folder, readFile: () => ({ value }) }),
  };
}

const identity = { subject: 'dev', roles: ['reader'], scopes: [], method: 'api-key' };
const deciding =
  ({ servers, policy }, name, args, effect) =>
  () => {
    for (let at = 0; at < DECISIONS; at++) {
      const server = servers[at % servers.length];
      const question = {
        identity,
        server,
        method: 'tools/call',
        target: { kind: 'tool', name },
        args,
        now: Date.now(),
      };
      if (policy.decide(question).effect !== effect)
        throw new Error(`${name} was not decided as ${effect}`);
    }
  };

const sizes = [await setUp(100), await setUp(1)];
const cases = [
  ['allowed by name and role', 'get_item', {}, 'allow'],
  ['denied by default', 'unknown', {}, 'deny'],
  ['a condition on arguments and roles', 'query', { limit: 10 }, 'allow'],
  ['a condition on a URL', 'fetch', { url: 'https://docs.example.com/a?b=c' }, 'allow'],
  ['a condition on a path, links followed', 'read_file', { path: file }, 'allow'],
];
console.log(machine());
const microseconds = (ms) => Number(((ms * 1000) / DECISIONS).toFixed(2));
const rows = {};
for (const [label, ...call] of cases) {
  const [large, small] = await race(
    sizes.map((size) => deciding(size, ...call)),
    7,
  );
  rows[label] = {
    '1,000 rules, µs': microseconds(large),
    '10 rules, µs': microseconds(small),
    ratio: Number((large / small).toFixed(2)),
  };
}
console.table(rows);
rmSync(folder, { recursive: true });

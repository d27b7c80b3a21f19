// Nothing is accepted and then ignored: it works, or it is named.
import { expect, test } from 'vitest';
import { gatekit, run } from '../support/processes.js';
import { refusalOf, serve, writeConfig } from '../support/sdk-client.js';
import { puppet } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const entry = (use, options, more = {}) => ({ pipeline: [{ use, with: options, ...more }] });
const rule = (keys) =>
  entry('authz', { policy: { default: 'allow', rules: [{ effect: 'deny', ...keys }] } });
const sink = (keys, more = {}) =>
  entry('audit', { sinks: [{ file: 'copy.csv', format: 'csv', ...keys }] }, more);

function project(config = {}, upstream = {}) {
  const space = workspace();
  writeConfig(space, {
    upstreams: [puppet(space, 'mail', {}, upstream), puppet(space, 'web')],
    ...config,
  });
  return space;
}

test.each([
  [
    '"mial" matches no server. Did you mean "mail"?',
    entry('flow', { tags: [{ servers: ['mial'], tags: ['egress'] }] }),
  ],
  ['"ecoh" matches no tool', entry('flow', { tags: [{ tools: ['ecoh'], tags: ['egress'] }] })],
  ['"tool/call" matches no method', entry('rate-limit', { limit: 1, methods: ['tool/call'] })],
  ['"tool/*" matches no method', rule({ methods: ['tool/*'] })],
  ['the rule never matches', rule({ methods: ['tools/list'], tools: ['echo'] })],
  ['takes no glob', entry('tools', { overrides: { 'ec*': { arguments: { to: 'me' } } } })],
  ['Nothing is counted over time', entry('rate-limit', { concurrent: 1, per: '1h' })],
  ['Nothing is tokenized', entry('pii', { tokens: { max: 5 } })],
  [
    'its entry does not see',
    entry('pii', { action: 'tokenize', tokens: { restore: ['mail'] } }, { except: ['mail'] }),
  ],
  ['No body is recorded', entry('audit', { max_body_bytes: 100 })],
  ['has an escape', sink({ csv: { escape: '\\' } })],
  ['no records of "web"', sink({ servers: ['web'] }, { servers: ['mail'] })],
  ['"host" has no effect on stdio', { listen: { host: '127.0.0.1' } }],
  ['"restart_delay" has no effect', {}, { restart: 'never', restart_delay: '1s' }],
  ['The synonym "old" is for "ecoh"', {}, { synonyms: { old: 'ecoh' } }],
  [
    'only the legacy era',
    {
      upstreams: [
        { name: 'a', url: 'http://127.0.0.1/sse', enabled: false, transport: 'sse', era: 'modern' },
      ],
    },
  ],
  ['authn', { upstreams: [], admin: {} }],
])('check says: %s', async (remark, config, upstream = {}) => {
  const { stdout, stderr } = await run(project(config, upstream), gatekit('check'));
  expect(stdout + stderr).toContain(remark);
});

test.each([
  ['audit export --format csv --json', 2, 'different things'],
  ['scan --format text --json', 2, 'different things'],
  ['audit query audit.jsonl -c nope.yaml', 1, 'nope.yaml: There is no such file'],
  ['keys new one --subject two', 2, 'once'],
  ['policy explain mail__echo {} --args {}', 2, 'once'],
  ['policy explain mial__echo', 2, 'Did you mean "mail"?'],
  ['pins diff mial --offline', 2, 'Did you mean "mail"?'],
  ['serve --http 0 -c a.yaml --bridge-config b.json', 2, 'cannot be used with'],
])('%s is an error', async (line, exitCode, cause) => {
  const space = project({ pipeline: [{ use: 'authn' }, { use: 'pin' }, { use: 'audit' }] });
  const { code, stderr } = await run(space, gatekit(...line.split(' ')));
  expect([code, stderr]).toEqual([exitCode, expect.stringContaining(cause)]);
});

test("wrap names the keys that only serve uses, and takes a sink for the file's other servers", async () => {
  const space = project(
    { naming: { separator: '.' }, ...sink({ except: ['web'] }) },
    { timeout: '1s' },
  );
  const wrap = gatekit(
    'wrap',
    '-c',
    'gatekit.yaml',
    '-n',
    'mail',
    '--',
    ...puppet(space, 'mail').command,
  );
  const { code, stderr } = await run(space, wrap);
  expect([code, stderr]).toEqual([
    0,
    expect.stringContaining("uses naming, the server's timeout."),
  ]);
});

test("a command that logs to stderr does not need the service's log file", async () => {
  const space = project({ log: { file: 'gatekit.yaml/log' } });
  expect((await run(space, gatekit('tools'))).code).toBe(0);
  expect((await run(space, gatekit('check'))).stderr).toContain('The log cannot be written');
});

test('the methods of a rate limit are globs', async () => {
  const space = workspace();
  const client = await serve(space, {
    upstreams: [puppet(space, 'a')],
    ...entry('rate-limit', { limit: 1, methods: ['tools/*'] }),
  });
  await client.listTools();
  expect(refusalOf(await client.call('a__echo')).code).toBe('rate_limited');
});

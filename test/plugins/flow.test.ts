import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { clientV1, clientV2 } from '../support/any-client.js';
import { outcomes } from '../support/audit-log.js';
import { as, keysFor, serveHttp } from '../support/http.js';
import { gatekit, run } from '../support/processes.js';
import { refusalOf, textOf, writeConfig } from '../support/sdk-client.js';
import { puppet, received } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const servers = (space) => [
  puppet(space, 'web', {}, { tags: ['untrusted'] }),
  puppet(space, 'files', { resources: ['note://1'] }, { tags: ['private'] }),
  puppet(space, 'mail', { tools: { send: [], list: [] } }),
];
const tags = [{ servers: ['mail'], tools: ['send'], tags: ['egress'] }];

async function team(options = {}) {
  const space = workspace();
  const pipeline = [
    keysFor(['one', 'two']),
    { use: 'flow', with: { tags, ...options } },
    { use: 'audit' },
  ];
  const { url } = await serveHttp(space, { upstreams: servers(space), pipeline });
  return { space, join: (subject, connect = clientV1) => connect({ url, headers: as(subject) }) };
}

test('egress is denied once a subject has read both kinds of data, in any session, and to that subject alone', async () => {
  const { space, join } = await team();
  const client = await join('one');
  await client.call('web__echo');
  expect(textOf(await client.call('mail__send'))).toBe('mail:send');
  await client.readResource({ uri: 'note://1' });

  const refused = await (await join('one', clientV2)).call('mail__send');
  expect(refusalOf(refused)).toEqual({
    plugin: 'flow',
    code: 'flow_blocked',
    rule: 'exfiltration',
  });
  expect(textOf(refused)).toContain('untrusted data (from web) and private data (from files)');
  expect(textOf(await client.call('mail__list'))).toBe('mail:list');
  expect(textOf(await (await join('two')).call('mail__send'))).toBe('mail:send');
  expect(
    received(space, 'mail', 'tools/call').filter(({ params }) => params.name === 'send'),
  ).toHaveLength(2);
});

test('a rule may ask in place of denying, and a mark expires', async () => {
  const { space, join } = await team({
    expiry: '2s',
    rules: [{ after: ['private'], to: ['egress'], effect: 'ask' }],
  });
  const client = await join('one');
  await client.call('files__echo');
  const approval = async () => {
    await client.call('mail__send');
    return outcomes(space, 'tools/call').at(-1).decisions[1].approval;
  };
  expect(await approval()).toMatchObject({ status: 'approved', approver: 'one' });
  await expect.poll(approval, { interval: 300 }).toBeUndefined();
});

test('marks outlast the process, until an operator clears them; a stored one of format 1 counts', async () => {
  const space = workspace();
  writeConfig(space, { upstreams: servers(space), pipeline: [{ use: 'flow', with: { tags } }] });
  const cli = (...args) => run(space, gatekit(...args));
  const key = '["anonymous","untrusted",false]';
  const value = {
    subject: 'anonymous',
    tag: 'untrusted',
    source: 'web',
    expires: '2100-01-01T00:00:00.000Z',
  };
  space.write(
    `.gatekit/store/flow/${createHash('sha256').update(key).digest('hex')}.json`,
    JSON.stringify({ v: 1, key, value, expires: 4102444800000 }),
  );
  await cli('call', 'files__echo');
  expect((await cli('call', 'mail__send')).code).toBe(1);
  expect((await cli('flow', 'list')).stdout).toMatch(
    /anonymous +private +files.*\nanonymous +untrusted +web/,
  );
  await cli('flow', 'clear', 'anonymous');
  expect((await cli('call', 'mail__send')).code).toBe(0);
});

test('check warns of a tag that nothing has', async () => {
  const space = workspace();
  writeConfig(space, { upstreams: servers(space), pipeline: [{ use: 'flow' }] });
  expect((await run(space, gatekit('check', '--offline'))).stdout).toContain(
    'names the tag "egress", which nothing has',
  );
});

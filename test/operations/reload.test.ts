import { existsSync, readdirSync, renameSync } from 'node:fs';
import { expect, test } from 'vitest';
import { LOG, verified } from '../support/audit-log.js';
import { authn, clientOf, serveWithAdmin } from '../support/operations.js';
import { gatekit, isAlive, logOf } from '../support/processes.js';
import { connectTo, refusalOf, serve, textOf, writeConfig } from '../support/sdk-client.js';
import { noted, puppet } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const AUTHZ = { use: 'authz', with: { policies: ['policy.yaml'] } };
const DENYING = { default: 'allow', rules: [{ id: 'no', effect: 'deny', tools: ['echo'] }] };
const pidsOf = (space, name) => noted(space, name, 'start').map(({ pid }) => pid);
const ruleFor = async (client, tool = 'a__echo') => refusalOf(await client.call(tool))?.rule;

test('a policy that an editor saves by renaming applies; a broken one leaves the last good one and says why', async () => {
  const space = workspace();
  space.write('policy.yaml', { default: 'allow' });
  const client = await serve(space, {
    upstreams: [puppet(space, 'a')],
    pipeline: [AUTHZ, { use: 'audit' }],
  });
  const save = (policy) =>
    renameSync(space.write('.policy.swp', policy), space.path('policy.yaml'));
  expect(await client.toolNames()).toEqual(['a__echo']);

  save(DENYING);
  await expect.poll(() => client.heard('notifications/tools/list_changed')).toHaveLength(1);
  expect([await ruleFor(client), await client.toolNames()]).toEqual(['no', []]);
  save('defualt: allow');
  await expect
    .poll(() => client.stderr)
    .toMatch(/the last good config stays\. policy.yaml:1:1: Unknown key/);
  expect(await ruleFor(client)).toBe('no');
  save({ default: 'allow' });
  await expect.poll(() => ruleFor(client)).toBeUndefined();

  expect(pidsOf(space, 'a')).toHaveLength(1);
  const records = space.records(LOG);
  const reloads = records.filter(({ event }) => event === 'reload');
  expect(reloads.map(({ outcome }) => outcome)).toEqual(['allowed', 'error', 'allowed']);
  expect(records.find(({ outcome }) => outcome === 'denied').config).toBe(reloads[0].config);
  expect(reloads[0].config).not.toBe(records[0].config);
});

test('servers are added, changed and removed under a session, while a call in flight finishes and counts persist', async () => {
  const space = workspace();
  const kept = puppet(space, 'kept');
  const leaving = puppet(space, 'leaving', {
    tools: { slow: [{ note: 'begun' }, { waitFor: space.path('go') }] },
  });
  const limit = (calls) => ({
    use: 'rate-limit',
    servers: ['kept'],
    with: { limit: 2, per: '1h', concurrent: calls },
  });
  const client = await serve(space, {
    upstreams: [kept, leaving, puppet(space, 'changed')],
    pipeline: [limit(5)],
  });
  await client.call('kept__echo');
  const slow = client.call('leaving__slow');
  await expect.poll(() => noted(space, 'leaving', 'begun')).toHaveLength(1);

  writeConfig(space, {
    upstreams: [kept, puppet(space, 'changed', {}, { env: { A: 'b' } }), puppet(space, 'added')],
    pipeline: [limit(6)],
  });
  await expect
    .poll(() => client.toolNames())
    .toEqual(['kept__echo', 'changed__echo', 'added__echo']);
  await expect(client.call('leaving__slow')).rejects.toThrow('Unknown tool');
  space.write('go', '');
  expect(textOf(await slow)).toBe('leaving:slow');
  await expect
    .poll(() => ['kept', 'leaving', 'changed'].map((name) => pidsOf(space, name).map(isAlive)))
    .toEqual([[true], [false], [false, true]]);
  expect([
    refusalOf(await client.call('kept__echo')),
    refusalOf(await client.call('kept__echo'))?.code,
  ]).toEqual([undefined, 'rate_limited']);
});

test.skipIf(process.platform === 'win32')(
  'SIGHUP reloads, and a revoked key stops working at once',
  async () => {
    const space = workspace();
    const gateway = await serveWithAdmin(space, {
      watch: false,
      upstreams: [puppet(space, 'a')],
      pipeline: [authn()],
    });
    const client = await clientOf(gateway);
    gateway.rewrite({ pipeline: [authn({ root: ['admin'] })], log: { level: 'debug' } });
    await client.call('a__echo');
    gateway.child.kill('SIGHUP');
    await expect.poll(() => gateway.stderr).toContain('Reloaded.');
    await expect(client.call('a__echo')).rejects.toThrow('The API key is not known');
    await (await clientOf(gateway, 'root')).call('a__echo');
    await expect
      .poll(() => logOf(gateway).find(({ msg }) => msg === 'tools/call: allowed'))
      .toMatchObject({ exchange: expect.any(String), server: 'a' });
  },
);

test.each([
  [{ state_dir: 'elsewhere' }, 'takes a restart'],
  [{ pipeline: [] }, 'always authenticated'],
  [{ pipeline: [authn(), { use: 'audit' }, AUTHZ] }, 'There is no file'],
])('with %j, nothing of the edit is applied', async (changes, message) => {
  const space = workspace();
  const gateway = await serveWithAdmin(space, {
    watch: false,
    upstreams: [puppet(space, 'a')],
    pipeline: [authn()],
  });
  gateway.rewrite({ upstreams: [puppet(space, 'b')], ...changes });
  const refused = { ok: false, message: expect.stringContaining(message) };
  expect([
    await gateway.api('/api/config/validate', {}),
    await gateway.api('/api/reload', {}),
  ]).toMatchObject([refused, refused]);
  expect(await (await clientOf(gateway)).toolNames()).toEqual(['a__echo']);
  expect(pidsOf(space, 'b')).toEqual([]);
});

test('wrap follows its policy too', async () => {
  const space = workspace();
  space.write('policy.yaml', { default: 'allow' });
  writeConfig(space, { pipeline: [AUTHZ] });
  const client = await connectTo(
    space,
    gatekit('wrap', '-c', 'gatekit.yaml', '--', ...puppet(space, 'a').command),
  );
  expect(await ruleFor(client, 'echo')).toBeUndefined();
  space.write('policy.yaml', DENYING);
  await expect.poll(() => ruleFor(client, 'echo')).toBe('no');
});

test('100 reloads under steady traffic fail no call, and leak no process or file handle', async () => {
  const space = workspace();
  const [steady, moving] = [puppet(space, 'steady'), puppet(space, 'moving')];
  const configAt = (round) => {
    space.write('policy.yaml', {
      default: 'allow',
      rules: [{ id: `r${round}`, effect: 'deny', tools: ['none'] }],
    });
    return {
      upstreams: [steady, { ...moving, env: { ROUND: `${Math.floor(round / 10)}` } }],
      pipeline: [authn(), AUTHZ, { use: 'audit', with: { max_body_bytes: round + 1 } }],
    };
  };
  const gateway = await serveWithAdmin(space, { watch: false, ...configAt(0) });
  const client = await clientOf(gateway);
  const handles = () =>
    existsSync('/proc/self/fd') ? readdirSync(`/proc/${gateway.child.pid}/fd`).length : 0;
  const answers = [];
  let isOver = false;
  const callers = ['steady', 'moving', 'moving'].map(async (server) => {
    while (!isOver) answers.push(await client.call(`${server}__echo`).then(textOf, String));
  });
  await expect.poll(() => answers.length).toBeGreaterThan(20);
  await gateway.api('/status');
  const before = handles();

  for (let round = 1; round <= 100; round++) {
    const { upstreams, pipeline } = configAt(round);
    gateway.rewrite({ upstreams, pipeline });
    expect(await gateway.api('/api/reload', {})).toMatchObject({ ok: true });
  }
  isOver = true;
  await Promise.all(callers);
  expect(new Set(answers)).toEqual(new Set(['steady:echo', 'moving:echo']));
  await client.call('moving__echo');
  await expect
    .poll(() =>
      [pidsOf(space, 'steady'), pidsOf(space, 'moving')].map((pids) => pids.filter(isAlive).length),
    )
    .toEqual([1, 1]);
  expect([pidsOf(space, 'steady').length, pidsOf(space, 'moving').length]).toEqual([1, 11]);
  await expect.poll(handles).toBeLessThanOrEqual(before + 2);
  expect(await verified(space)).toMatchObject({
    code: 0,
    chains: 101,
    warnings: [{ kind: 'unclosed' }],
  });
}, 120_000);

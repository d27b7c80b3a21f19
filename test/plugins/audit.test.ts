import { readFileSync, statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { chainFaults, LOG, outcomes } from '../support/audit-log.js';
import { gatekit, run } from '../support/processes.js';
import { connectTo, refusalOf, serve, writeConfig } from '../support/sdk-client.js';
import { puppet, received } from '../support/servers.js';
import { serveWire } from '../support/wire-client.js';
import { inProject, workspace } from '../support/workspace.js';

const ADDRESS = 'billing@example.com';

test('every call has an outcome, refusals made before audit included', async () => {
  const space = workspace();
  const tools = {
    echo: [],
    leak: [{ text: ADDRESS }],
    fail: [{ error: { code: 9, message: 'no' } }],
    drop: [],
    slow: [{ hang: true }],
  };
  space.write('policy.yaml', {
    default: 'allow',
    rules: [{ id: 'keep', effect: 'deny', tools: ['drop'] }],
  });
  const client = await serveWire(space, {
    upstreams: [puppet(space, 'a', { tools })],
    pipeline: [
      { use: 'authn', with: { local: { subject: 'dev' } } },
      { use: 'authz', with: { policies: ['policy.yaml'] } },
      { use: 'pii' },
      { use: 'audit' },
    ],
  });
  for (const tool of ['echo', 'leak', 'fail', 'drop', 'missing']) await client.call(`a__${tool}`);
  client.call('a__slow', {}, 'slow');
  client.send({ method: 'notifications/cancelled', params: { requestId: 'slow' } });
  await client.leave();

  const records = outcomes(space, 'tools/call');
  expect(records.map(({ target, outcome }) => `${target} ${outcome}`)).toEqual([
    'echo allowed',
    'leak modified',
    'fail error',
    'drop denied',
    'missing error',
    'slow cancelled',
  ]);
  expect(records[1]).toMatchObject({
    v: 1,
    subject: 'dev',
    server: 'a',
    time: expect.stringMatching(/^\d{4}-.*Z$/),
  });
  expect(records[1].decisions[2]).toEqual({
    plugin: 'pii',
    action: 'modified',
    detections: { email: 1 },
  });
  expect(records[3].decisions[1]).toMatchObject({
    plugin: 'authz',
    action: 'denied',
    rule: 'keep',
  });
  expect(chainFaults(space.read(LOG))).toEqual([]);
  expect(space.read(LOG)).not.toContain(ADDRESS);
  if (process.platform !== 'win32') expect(statSync(space.path(LOG)).mode & 0o777).toBe(0o600);
});

test('the record is on disk by the time the server has the call', async () => {
  const space = workspace();
  const upstreams = [puppet(space, 'a', { tools: { slow: [{ hang: true }] } })];
  const client = await serveWire(space, { upstreams, pipeline: [{ use: 'audit' }] });
  client.call('a__slow');
  await expect.poll(() => received(space, 'a', 'tools/call')).toHaveLength(1);
  client.process.child.kill('SIGKILL');
  expect(space.records(LOG).at(-1)).toMatchObject({
    event: 'request',
    method: 'tools/call',
    target: 'slow',
  });
});

test.each([
  ['before', (filter, audit) => [audit, filter]],
  ['after', (filter, audit) => [filter, audit]],
])('bodies hold only what the filters let through, with audit %s them', async (_, order) => {
  for (const action of ['redact', 'block', 'log']) {
    const space = workspace();
    const client = await serve(space, {
      upstreams: [puppet(space, 'a', { tools: { echo: [], leak: [{ text: ADDRESS }] } })],
      pipeline: order({ use: 'pii', with: { action } }, { use: 'audit', with: { bodies: true } }),
    });
    await client.call('a__echo', { plain: 'kept' });
    await client.call('a__echo', { to: ADDRESS });
    await client.call('a__leak');
    expect(outcomes(space, 'tools/call')[0].params.arguments).toEqual({ plain: 'kept' });
    expect(space.read(LOG)).not.toContain(ADDRESS);
  }
});

test.skipIf(process.platform === 'win32')('calls are refused while the disk is full', async () => {
  const space = workspace();
  writeConfig(space, { upstreams: [puppet(space, 'a')], pipeline: [{ use: 'audit' }] });
  const withSmallFiles = ['sh', '-c', 'ulimit -f 64; exec "$@"', 'sh', ...gatekit('serve')];
  const client = await connectTo(space, withSmallFiles);
  const results = [];
  for (let call = 0; call < 100; call++) results.push(await client.call('a__echo'));

  expect(refusalOf(results.at(-1))).toEqual({ plugin: 'audit', code: 'audit_unavailable' });
  const recorded = space
    .records(LOG)
    .filter((r) => r.event === 'request' && r.method === 'tools/call');
  expect(recorded.length).toBeGreaterThan(0);
  expect(received(space, 'a', 'tools/call')).toHaveLength(recorded.length);
});

test('several gateways append their own chains to one file, after a torn line too', async () => {
  const space = workspace();
  writeConfig(space, { upstreams: [puppet(space, 'a')], pipeline: [{ use: 'audit' }] });
  space.write(LOG, '{"v":1,"torn');
  await run(space, gatekit('call', 'a__echo'));
  await Promise.all([1, 2].map(() => run(space, gatekit('call', 'a__echo'))));
  const [torn, ...lines] = space.read(LOG).trimEnd().split('\n');
  expect(torn).toBe('{"v":1,"torn');
  expect(new Set(lines.map((line) => JSON.parse(line).chain)).size).toBe(3);
  expect(chainFaults(lines.join('\n'))).toEqual([]);
});

test('a stored log of format 1 verifies, and an edit or a gap in it shows', () => {
  const log = readFileSync(inProject('test/fixtures/audit-v1.jsonl'), 'utf8');
  expect(chainFaults(log)).toEqual([]);
  expect(chainFaults(log.replace('"outcome":"denied"', '"outcome":"allowed"'))).toHaveLength(1);
  expect(chainFaults(log.split('\n').toSpliced(3, 1).join('\n'))).toEqual(['4: link']);
});

import { hash } from 'node:crypto';
import { statSync } from 'node:fs';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { expect, test } from 'vitest';
import { audit, chainFaults, LOG, outcomes, verified } from '../support/audit-log.js';
import { serveHttp } from '../support/http.js';
import { gatekit, run } from '../support/processes.js';
import { newClient, serve, writeConfig } from '../support/sdk-client.js';
import { puppet } from '../support/servers.js';
import { serveWire } from '../support/wire-client.js';
import { workspace } from '../support/workspace.js';

const sha256 = (text) => hash('sha256', text);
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
    changed: 'answer',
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

test('a record says who called what, from where, under which config, and how large it was', async () => {
  const space = workspace();
  space.write('policy.yaml', { default: 'allow' });
  space.write('trial.yaml', { rules: [{ id: 'later', effect: 'deny' }] });
  const pipeline = [
    { use: 'authn', with: { api_keys: [{ subject: 'ci', sha256: sha256('key') }] } },
    { use: 'audit' },
    { use: 'authz', with: { policies: ['policy.yaml'] } },
    { use: 'authz', mode: 'shadow', with: { policies: ['trial.yaml'] } },
  ];
  const gateway = await serveHttp(space, { upstreams: [puppet(space, 'a')], pipeline });
  const traceId = 'ab'.repeat(16);
  const client = newClient();
  const headers = {
    authorization: 'Bearer key',
    traceparent: `00-${traceId}-${'c'.repeat(16)}-01`,
  };
  await client.connect(
    new StreamableHTTPClientTransport(new URL(gateway.url), { requestInit: { headers } }),
  );
  const result = await client.call('a__echo', { text: 'é' });
  await fetch(gateway.url, { method: 'POST', headers: { authorization: 'Bearer wrong' } });

  const params = JSON.stringify({ name: 'echo', arguments: { text: 'é' } });
  const digests = ['gatekit.yaml', 'policy.yaml', 'trial.yaml'].map((file) =>
    sha256(space.read(file)),
  );
  const [record] = outcomes(space, 'tools/call');
  expect(record).toMatchObject({
    subject: 'ci',
    authn: 'api-key',
    client: 'test/1.0.0',
    source: '127.0.0.1',
    trace_id: traceId,
    config: sha256(`${digests.join('\n')}\n`),
    request_bytes: Buffer.byteLength(params),
    response_bytes: Buffer.byteLength(JSON.stringify(result)),
    request_digest: (await audit(space, 'digest', params)).stdout.trim(),
  });
  expect(sha256(params)).not.toContain(record.request_digest);
  expect(record.params).toBeUndefined();
  expect(record.decisions.at(-1)).toMatchObject({ shadow: true, action: 'denied', rule: 'later' });
  expect(space.records(LOG)[0].details.files.map((file) => file.sha256)).toEqual(digests);
  expect(outcomes(space, 'authenticate')).toMatchObject([
    { outcome: 'denied', source: '127.0.0.1' },
  ]);
});

test('start, stop and administrative acts are records, and reading the config is none', async () => {
  const space = workspace();
  writeConfig(space, {
    upstreams: [puppet(space, 'a')],
    pipeline: [{ use: 'authn', with: { local: {} } }, { use: 'audit' }],
  });
  await run(space, gatekit('check', '--offline'));
  await run(space, gatekit('serve'));
  const { id, key } = JSON.parse((await run(space, gatekit('keys', 'new', 'ci', '--json'))).stdout);
  await run(space, gatekit('keys', 'revoke', id));
  const records = space.records(LOG).filter(({ event }) => event !== 'checkpoint');
  expect(records.map(({ event, action }) => action ?? event).join(' ')).toBe(
    'start stop start keys.new stop start keys.revoke stop',
  );
  expect(records[3]).toMatchObject({ authn: 'os', details: { id, subject: 'ci' } });
  expect(space.read(LOG)).not.toContain(key);
  expect(await verified(space, '--strict')).toMatchObject({ code: 0, chains: 3, trusted: true });
});

test('a body past the cap is recorded by its size', async () => {
  const space = workspace();
  const client = await serve(space, {
    upstreams: [puppet(space, 'a')],
    pipeline: [{ use: 'audit', with: { bodies: true, max_body_bytes: 100 } }],
  });
  await client.call('a__echo', { text: 'x'.repeat(200) });
  expect(outcomes(space, 'tools/call')[0].params).toEqual({ 'gatekit/omitted': { bytes: 239 } });
});

test.each([
  [{ retain: { age: '1d' } }, 'none is rotated'],
  [{ rotate: { size: 'big' } }, 'a size such as'],
  [{ key_file: 'gatekit.yaml' }, 'The signing key cannot be used'],
  [{ sinks: [{ format: 'csv' }] }, 'A sink needs one destination'],
  [{ sinks: [{ webhook: 'http://siem.example.com' }] }, 'in the clear'],
  [{ sinks: [{ file: LOG }] }, 'This is the log itself'],
])('%j stops start-up', async (options, message) => {
  const space = workspace();
  writeConfig(space, {
    upstreams: [puppet(space, 'a')],
    pipeline: [{ use: 'audit', with: options }],
  });
  const { code, stdout, stderr } = await run(space, gatekit('check', '--offline'));
  expect([code, stdout + stderr]).toEqual([1, expect.stringContaining(message)]);
});

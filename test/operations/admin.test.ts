import { rmSync } from 'node:fs';
import { get } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { LOG } from '../support/audit-log.js';
import { listenWith } from '../support/http.js';
import { authn, clientOf, serveWithAdmin } from '../support/operations.js';
import { gatekit, isAlive, run } from '../support/processes.js';
import { refusalOf, serve, writeConfig } from '../support/sdk-client.js';
import { puppet, received } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const ADDRESS = 'billing@example.com';
const POLICY = { default: 'allow', rules: [{ id: 'keep', effect: 'deny', tools: ['drop'] }] };

async function standard(script = {}, more = {}) {
  const space = workspace();
  space.write('policy.yaml', POLICY);
  const pipeline = [
    authn(),
    { use: 'pin' },
    { use: 'authz', with: { policies: ['policy.yaml'] } },
    { use: 'pii' },
    { use: 'audit' },
  ];
  const upstreams = [puppet(space, 'a', { tools: { echo: [], drop: [] }, ...script }, more)];
  const gateway = await serveWithAdmin(space, { upstreams, pipeline });
  return { space, gateway, api: gateway.api, client: await clientOf(gateway) };
}

test('every route in the OpenAPI document takes credentials and its role, and the probes take none', async () => {
  const { space, gateway, api } = await standard();
  const { paths } = await api('/api/openapi.json');
  const operations = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({
      path: path.replace(/\{\w+\}/, 'a'),
      body: method === 'post' ? {} : undefined,
      ...operation,
    })),
  );
  expect(operations.length).toBeGreaterThan(20);
  for (const { path, body, security, description } of operations) {
    const statuses = await Promise.all(
      ['', 'stranger', 'dev', 'watcher'].map(
        async (subject) => (await api(path, body, subject)).http,
      ),
    );
    const asViewer = description?.includes('admin') ? 403 : body ? 400 : 200;
    expect([path, ...statuses]).toEqual(
      security ? [path, 200, 200, 200, 200] : [path, 401, 401, 403, asViewer],
    );
  }
  expect(space.records(LOG).filter(({ event }) => event === 'admin')).toContainEqual(
    expect.objectContaining({ subject: 'watcher', action: 'servers.stop', outcome: 'denied' }),
  );
  expect(await (await fetch(`${gateway.base}/readyz`)).json()).toEqual({ status: 'ready' });
  expect((await fetch(`${gateway.base}/api/servers`)).status).toBe(404);
  const statusWith = (headers) =>
    new Promise((resolve) =>
      get(`${gateway.admin}/`, { headers }, (response) => resolve(response.resume().statusCode)),
    );
  expect([
    await statusWith({}),
    await statusWith({ host: 'rebound.example' }),
    await statusWith({ origin: 'http://other.example' }),
  ]).toEqual([200, 403, 403]);
});

test('the admin API does not start without a way to authenticate, nor beyond loopback', async () => {
  const space = workspace();
  for (const [admin, message] of [
    [{}, 'always authenticated'],
    [{ host: '0.0.0.0' }, 'through a tunnel'],
  ]) {
    writeConfig(space, { admin, upstreams: [puppet(space, 'a')] });
    expect(await run(space, gatekit('check', '--offline'))).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(message),
    });
  }
});

test('a server is shown with its counts and masked stderr, and is restarted, stopped and started', async () => {
  const { space, api, client } = await standard(
    { onStart: [{ stderr: `Owner ${ADDRESS}, key open-sesame-42` }] },
    { env: { API_KEY: 'open-sesame-42' } },
  );
  await Promise.all([client.call('a__echo'), client.call('a__drop')]);
  const first = await api('/api/servers/a');
  expect(first).toMatchObject({ state: 'running', tools: 2, calls: 2, refusals: 1 });
  expect(first.output).toContainEqual(
    expect.objectContaining({ source: 'stderr', text: 'Owner [REDACTED:EMAIL], key [masked]' }),
  );
  expect((await api('/api/config')).config.upstreams[0].env).toEqual({ API_KEY: '[masked]' });

  await api('/api/servers/a/restart', {});
  expect((await client.call('a__echo')).isError).toBeUndefined();
  await expect.poll(() => isAlive(first.pids[0])).toBe(false);
  await api('/api/servers/a/stop', {});
  await api('/api/reload', {});
  expect([await client.toolNames(), (await api('/api/servers/a')).state]).toEqual([[], 'stopped']);
  await api('/api/servers/a/start', {});
  expect(await client.toolNames()).toEqual(['a__echo']);
  expect((await api('/api/servers/b/start', {})).http).toBe(404);
  expect(
    space
      .records(LOG)
      .filter(({ event, outcome }) => event === 'admin' && outcome === 'allowed')
      .map(({ action }) => action),
  ).toEqual(['servers.restart', 'servers.stop', 'servers.start']);
});

test('a trial call takes the pipeline as its caller, and traffic, explain and audit search show it', async () => {
  const { space, api } = await standard();
  expect((await api('/api/tools')).items.map(({ name }) => name)).toEqual(['a__echo', 'a__drop']);
  expect(
    (await api('/api/call', { tool: 'a__echo', arguments: { to: ADDRESS } })).result
      .structuredContent,
  ).toEqual({ to: '[REDACTED:EMAIL]' });
  expect(refusalOf((await api('/api/call', { tool: 'a__drop' })).result)).toMatchObject({
    rule: 'keep',
  });
  expect(received(space, 'a', 'tools/call')).toHaveLength(1);
  expect(await api('/api/call', { tol: 'a' })).toMatchObject({
    http: 400,
    error: expect.stringContaining('tool'),
  });

  const traffic = await api('/api/traffic');
  expect(traffic.items.at(-1)).toMatchObject({
    subject: 'root',
    target: 'drop',
    steps: [{ plugin: 'authn' }, { plugin: 'pin' }, { action: 'denied', rule: 'keep' }],
  });
  expect(traffic.text).not.toContain(ADDRESS);
  expect((await api('/api/audit?outcome=denied&tool=d*')).items).toMatchObject([
    { id: traffic.items.at(-1).id },
  ]);
  expect((await api('/api/policy/explain', { server: 'a', tool: 'drop' })).items).toMatchObject([
    { effect: 'deny', rule: 'keep' },
  ]);
  expect(
    await api('/api/config/validate', { text: 'pipeline: [{ use: pii, with: { acton: log } }]' }),
  ).toMatchObject({ ok: false, problems: [{ line: 1 }] });
});

test('a pin is approved by the digest of the diff that was read', async () => {
  const { space, api, client } = await standard();
  await client.listTools();
  puppet(space, 'a', { definitions: { echo: { description: 'Changed.' } } });
  await api('/api/servers/a/restart', {});
  expect(await client.toolNames()).toEqual([]);
  const [change] = (await api('/api/pins')).items;
  expect(change.diff).toContain('+  "description": "Changed.",');
  expect((await api('/api/pins/approve', { digest: 'other' })).items).toEqual([]);
  await api('/api/pins/approve', { digest: change.digest });
  expect(await client.toolNames()).toEqual(['a__echo']);
});

test('metrics count calls, refusals and detections, under labels that a caller cannot multiply', async () => {
  const { api, client } = await standard();
  await Promise.all([client.call('a__echo', { to: ADDRESS }), client.call('a__drop')]);
  for (const name of ['made_up_1', 'made_up_2'])
    await Promise.allSettled([client.call(`a__${name}`), client.request({ method: name })]);
  const { text } = await api('/metrics', undefined, 'watcher');
  for (const line of [
    'gatekit_tool_calls_total{server="a",tool="echo",outcome="modified"} 1',
    'gatekit_refusals_total{plugin="authz",code="forbidden",shadow="false"} 1',
    'gatekit_request_duration_seconds_count{server="a",method="tools/call"} 4',
    'gatekit_pii_detections_total{type="email"} 1',
    'gatekit_server_up{server="a"} 1',
  ])
    expect(text.split('\n')).toContain(line);
  expect(text).not.toContain('made_up');
});

test("spans reach a collector over OTLP, and the server gets the caller's trace", async () => {
  const space = workspace();
  const spans = [];
  const collector = await listenWith(async (request, response) => {
    spans.push(
      ...(await json(request)).resourceSpans.flatMap(({ scopeSpans }) =>
        scopeSpans.flatMap((scope) => scope.spans),
      ),
    );
    response.end('{}');
  });
  const config = {
    telemetry: { otlp: { url: collector.base } },
    log: { file: 'logs/gatekit.log' },
    upstreams: [puppet(space, 'a')],
    pipeline: [{ use: 'pii' }, { use: 'audit' }],
  };
  const client = await serve(space, config);
  const [traceId, parent] = ['ab'.repeat(16), 'cd'.repeat(8)];
  await client.callTool({
    name: 'a__echo',
    arguments: { to: ADDRESS },
    _meta: { traceparent: `00-${traceId}-${parent}-01`, own: 1 },
  });
  const ours = () =>
    Object.fromEntries(
      spans.filter((span) => span.traceId === traceId).map((span) => [span.name, span]),
    );
  await expect
    .poll(() => Object.keys(ours()).sort())
    .toEqual(['plugin audit', 'plugin pii', 'tools/call echo', 'upstream a']);
  const { 'tools/call echo': root, 'upstream a': upstream } = ours();
  expect([root.parentSpanId, upstream.parentSpanId]).toEqual([parent, root.spanId]);
  expect(received(space, 'a', 'tools/call')[0].params._meta).toEqual({
    traceparent: `00-${traceId}-${upstream.spanId}-01`,
    own: 1,
  });
  expect([collector.seen[0].url, JSON.stringify(spans).includes(ADDRESS)]).toEqual([
    '/v1/traces',
    false,
  ]);
  expect([space.records('logs/gatekit.log').at(-1).state, client.stderr]).toEqual(['running', '']);
});

test('what is switched off is not loaded', async () => {
  const space = workspace();
  writeConfig(space, { upstreams: [puppet(space, 'a')], pipeline: [{ use: 'audit' }] });
  const { stderr } = await run(space, gatekit('serve'), { env: { NODE_DEBUG: 'esm,module' } });
  expect(stderr).toContain('merged/audit');
  expect(
    stderr.match(
      /node_modules\/(prom-client|@opentelemetry|ioredis|undici)|src\/(admin|management)\//,
    )?.[0],
  ).toBeUndefined();
});

test('a viewer gets no credential from the config, and no body from the log', async () => {
  const space = workspace();
  const words = [
    '--header',
    'Authorization: Bearer s3cr3t-1',
    '-e',
    'DB_PASSWORD=s3cr3t-2',
    '--pass',
    's3cr3t-3',
    '--token=s3cr3t-4',
    '--env=API_KEY=s3cr3t-5',
  ];
  const gateway = await serveWithAdmin(space, {
    upstreams: [
      puppet(space, 'a'),
      { name: 'b', enabled: false, command: ['run', '--verbose', 'plain', ...words] },
      { name: 'c', enabled: false, url: 'https://mcp.example.com/s/s3cr3t-6-in-a-path/mcp' },
      { name: 'd', enabled: false, command: 'run --api-key s3cr3t-7' },
    ],
    pipeline: [authn(), { use: 'audit', with: { bodies: true } }],
  });
  const { text } = await gateway.api('/api/config', undefined, 'watcher');
  expect(text).not.toContain('s3cr3t');
  expect(text).toContain('"run","--verbose","plain"');
  await (await clientOf(gateway)).call('a__echo', { note: 'for-admins-only' });
  const sees = async (subject) =>
    (await gateway.api('/api/audit', undefined, subject)).text.includes('for-admins-only');
  expect([await sees('root'), await sees('watcher')]).toEqual([true, false]);
});

test('a gateway that cannot write its log is not ready, and a log that a reload ends says so', async () => {
  const space = workspace();
  const pipeline = [authn(), { use: 'audit', with: { file: 'logs/audit.jsonl' } }];
  const gateway = await serveWithAdmin(space, {
    watch: false,
    upstreams: [puppet(space, 'a')],
    pipeline,
  });
  const client = await clientOf(gateway);
  rmSync(space.path('logs'), { recursive: true });
  space.write('logs', 'in the way');
  await expect.poll(async () => (await client.call('a__echo')).isError).toBe(true);
  expect(await gateway.api('/readyz')).toMatchObject({
    http: 503,
    reason: 'The audit log cannot be written.',
  });

  rmSync(space.path('logs'));
  await expect.poll(async () => (await client.call('a__echo')).isError).toBeFalsy();
  gateway.rewrite({ pipeline: [authn()] });
  await gateway.api('/api/reload', {});
  expect(space.records('logs/audit.jsonl').find(({ event }) => event === 'reload')).toMatchObject({
    subject: 'root',
  });
});

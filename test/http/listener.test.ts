import { once } from 'node:events';
import { connect } from 'node:net';
import { describe, expect, test } from 'vitest';
import {
  as,
  exchange,
  keysFor,
  listenWith,
  modernPost,
  openSession,
  rpc,
  serveHttp,
} from '../support/http.js';
import { gatekit, isAlive, logOf, run, start } from '../support/processes.js';
import { gatewayError, textOf, writeConfig } from '../support/sdk-client.js';
import { noted, puppet, received } from '../support/servers.js';
import { greeting } from '../support/wire-client.js';
import { workspace } from '../support/workspace.js';

const hello = rpc(1, 'initialize', greeting());

async function gateway(config = {}, script = {}, more = {}) {
  const space = workspace();
  const tools = { echo: [], slow: [{ waitFor: space.path('go') }], ...script };
  return {
    space,
    ...(await serveHttp(space, { upstreams: [puppet(space, 'a', { tools }, more)], ...config })),
  };
}

test('checks Host and Origin, answers CORS for listed pages only, and sets security headers', async () => {
  const page = 'https://app.example.com';
  const { url, base } = await gateway({
    listen: { allowed_origins: [page], allowed_hosts: ['mcp.example.com'] },
  });
  const statusWith = async (headers) => (await exchange(url, { headers, body: hello })).status;
  for (const headers of [
    { host: 'evil.example.com' },
    { host: 'localhost.evil.example.com' },
    { origin: 'https://evil.example.com' },
    { origin: 'null' },
    { origin: 'http://127.0.0.1:1' },
  ]) {
    expect([headers, await statusWith(headers)]).toEqual([headers, 403]);
  }
  for (const headers of [{}, { host: 'MCP.example.com:443' }, { origin: base }])
    expect(await statusWith(headers)).toBe(200);

  const preflight = await exchange(url, {
    method: 'OPTIONS',
    headers: { origin: page, 'access-control-request-headers': 'mcp-param-region' },
  });
  expect(preflight).toMatchObject({
    status: 204,
    headers: {
      'access-control-allow-origin': page,
      'access-control-allow-headers': 'mcp-param-region',
    },
  });
  expect((await exchange(url, { headers: { origin: page }, body: hello })).headers).toMatchObject({
    'access-control-expose-headers': expect.stringContaining('Mcp-Session-Id'),
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
  });
});

test('a bad request gets the status that names its fault, and the session lives', async () => {
  const { url, base } = await gateway({ limits: { message_bytes: 2048 }, listen: { sse: false } });
  const session = await openSession(url);
  const ping = rpc(1, 'ping');
  const big = JSON.stringify(rpc(1, 'ping', { text: 'x'.repeat(3_000_000) }));
  for (const [status, target, request] of [
    [400, url, { body: '{"jsonrpc":' }],
    [413, url, { body: big }],
    [413, url, { body: big, headers: { 'transfer-encoding': 'chunked' } }],
    [415, url, { body: ping, headers: { 'content-type': 'text/plain' } }],
    [400, url, { body: ping, headers: { 'mcp-protocol-version': '1999-01-01' } }],
    [404, url, { body: ping, headers: { 'mcp-session-id': 'unknown' } }],
    [405, url, { method: 'PUT' }],
    [406, url, { method: 'GET', headers: { accept: 'application/json' } }],
    [404, `${base}/sse`, { method: 'GET' }],
  ]) {
    const answer = await exchange(target, {
      ...request,
      headers: { connection: 'keep-alive', ...session.headers, ...request.headers },
    });
    expect([answer.status, typeof answer.body.error.message]).toEqual([status, 'string']);
  }
  expect((await exchange(url, { body: ping })).status).toBe(400);
  expect((await session.request('ping')).result).toEqual({});
});

test('a call that fails upstream is HTTP 200 with the error, in both eras', async () => {
  const { url } = await gateway(
    {},
    { fail: [{ error: { code: -32603, message: 'no' } }], crash: [{ exit: 1 }] },
    { restart_delay: '10ms' },
  );
  const session = await openSession(url);
  for (const name of ['a__fail', 'a__crash']) {
    const answers = [
      await session.post(rpc(1, 'tools/call', { name })),
      await modernPost(url, 'tools/call', { name }),
    ];
    expect(answers).toMatchObject(Array(2).fill({ status: 200, body: { id: 1, error: {} } }));
  }
  expect(textOf((await session.request('tools/call', { name: 'a__echo' })).result)).toBe('a:echo');
});

test('large numbers keep their digits, and a batch is answered as one', async () => {
  const { url } = await gateway({}, { big: [{ raw: '"result":{"n":1234567890123456789}' }] });
  const session = await openSession(url, {}, {}, '2025-03-26');
  const { text } = await session.post([
    rpc(1, 'tools/call', { name: 'a__big' }),
    rpc(undefined, 'notifications/x'),
  ]);
  expect(text).toBe('[{"jsonrpc":"2.0","id":1,"result":{"n":1234567890123456789}}]');
});

test('a disconnect cancels in 2026-07-28, and not before it', async () => {
  const progress = { progress: { progress: 1 } };
  const { space, url } = await gateway({}, { stuck: [progress, { hang: true }] });
  const session = await openSession(url);
  (
    await session.post(rpc(1, 'tools/call', { name: 'a__stuck', _meta: { progressToken: 1 } }))
  ).response.destroy();
  (
    await modernPost(url, 'tools/call', { name: 'a__stuck' }, { meta: { progressToken: 1 } })
  ).response.destroy();
  const [, { id }] = received(space, 'a', 'tools/call');
  await expect
    .poll(() => received(space, 'a', 'notifications/cancelled'))
    .toMatchObject([{ params: { requestId: id } }]);
});

describe('sessions', () => {
  test('that are never deleted expire when idle, with their processes', async () => {
    const { space, url } = await gateway(
      { listen: { session_idle: '700ms' } },
      {},
      { share: 'session' },
    );
    const streaming = await openSession(url);
    await streaming.stream();
    const idle = await openSession(url);
    await modernPost(url, 'tools/list');
    const pids = noted(space, 'a', 'start').map(({ pid }) => pid);
    await expect.poll(() => pids.map(isAlive)).toEqual([true, false, false]);
    expect((await idle.post(rpc(1, 'ping'))).status).toBe(404);
    expect((await streaming.end()).status).toBe(200);
    await expect.poll(() => isAlive(pids[0])).toBe(false);
  });

  test('are bounded, in all and for each subject', async () => {
    const listen = { max_sessions: 3, max_sessions_per_subject: 2 };
    const { url } = await gateway({ listen, pipeline: [keysFor(['one', 'two'])] });
    const refusal = async (subject) =>
      (await exchange(url, { headers: as(subject), body: hello })).body.error?.message;
    const [first] = [await openSession(url, as('one')), await openSession(url, as('one'))];
    expect(await refusal('one')).toContain('max_sessions_per_subject');
    await openSession(url, as('two'));
    expect(await refusal('two')).toContain('listen.max_sessions)');
    expect((await modernPost(url, 'tools/list', {}, { headers: as('two') })).status).toBe(503);
    await first.end();
    expect(await refusal('one')).toBeUndefined();
  });
});

test('connections are bounded', async () => {
  const { url } = await gateway({ listen: { max_connections: 1 } });
  const held = connect(Number(new URL(url).port), '127.0.0.1');
  await once(held, 'connect');
  await expect(exchange(url, { body: hello })).rejects.toThrow();
  held.destroy();
  await expect.poll(async () => (await exchange(url, { body: hello })).status).toBe(200);
});

describe('shutdown', () => {
  test('finishes the calls in flight, takes no new ones, ends streams, and leaves no process', async () => {
    const { space, url, child, exited } = await gateway({ shutdown_wait: '1m' });
    const session = await openSession(url);
    const listening = await modernPost(url, 'subscriptions/listen', {
      notifications: { toolsListChanged: true },
    });
    const slow = session.request('tools/call', { name: 'a__slow' });
    await expect.poll(() => received(space, 'a', 'tools/call')).toHaveLength(1);
    child.kill('SIGTERM');

    expect((await listening.done).body.result.resultType).toBe('complete');
    expect((await session.post(rpc(2, 'ping'))).status).toBe(503);
    space.write('go', '');
    expect(textOf((await slow).result)).toBe('a:slow');
    expect(await exited).toEqual([0, null]);
    expect(isAlive(noted(space, 'a', 'start')[0].pid)).toBe(false);
  });

  test('still answers a call that outlasts shutdown_wait', async () => {
    const { space, url, child } = await gateway();
    const calls = [
      (await openSession(url)).post(rpc(1, 'tools/call', { name: 'a__slow' })),
      modernPost(url, 'tools/call', { name: 'a__slow' }),
    ];
    await expect.poll(() => received(space, 'a', 'tools/call')).toHaveLength(2);
    child.kill('SIGTERM');
    for (const { body } of await Promise.all(calls))
      expect(body.error).toMatchObject(gatewayError('outcome_unknown'));
  });
});

describe('starting', () => {
  test('--http overrides the file, and binds loopback', async () => {
    const space = workspace();
    writeConfig(space, { upstreams: [puppet(space, 'a')] });
    const running = start(space, gatekit('serve', '--http', '0'));
    await expect
      .poll(() => logOf(running).find(({ url }) => url)?.url)
      .toMatch(/^http:\/\/127\.0\.0\.1:\d+\/mcp$/);
    expect((await run(space, gatekit('serve', '--http', 'eighty'))).code).toBe(2);
  });

  test('a port in use is an error, unless the next free one is asked for', async () => {
    const { port } = await listenWith(() => {});
    await expect(gateway({ listen: { port } })).rejects.toThrow(
      /gatekit\.yaml:\d+:\d+: Cannot listen.*EADDRINUSE.*next_free_port/,
    );
    const { url } = await gateway({ listen: { port, next_free_port: true } });
    expect(Number(new URL(url).port)).toBeGreaterThan(port);
  });

  // `check` makes the same decision as `serve`, and binds nothing.
  test.each([
    ['no plugin', {}, [], 1],
    ['authn for the local user alone', {}, [{ use: 'authn' }], 1],
    ['authn in shadow mode', {}, [{ ...keysFor(['one']), mode: 'shadow' }], 1],
    ['authn for some servers', {}, [{ ...keysFor(['one']), servers: ['a'] }], 1],
    ['authn that is not critical', {}, [{ ...keysFor(['one']), critical: false }], 1],
    [
      'no plugin, behind a proxy',
      { host: '127.0.0.1', public_url: 'https://mcp.example.com' },
      [],
      1,
    ],
    ['authn with keys', {}, [keysFor(['one'])], 0],
    ['an outright permission', { allow_unauthenticated: true }, [], 0],
  ])(
    'beyond loopback with %s, the exit code is as it should be',
    async (_, listen, pipeline, expected) => {
      const space = workspace();
      writeConfig(space, {
        listen: { transport: 'http', host: '0.0.0.0', ...listen },
        upstreams: [puppet(space, 'a')],
        pipeline,
      });
      const { code, stderr } = await run(space, gatekit('check', '--offline'));
      expect([code, stderr.includes('no plugin asks for credentials')]).toEqual([
        expected,
        expected === 1,
      ]);
    },
  );

  test('and serve refuses before it listens or starts anything', async () => {
    const space = workspace();
    const config = {
      listen: { public_url: 'https://mcp.example.com' },
      upstreams: [puppet(space, 'a')],
    };
    await expect(serveHttp(space, config)).rejects.toThrow('allow_unauthenticated');
    expect(space.has('a.journal')).toBe(false);
  });
});

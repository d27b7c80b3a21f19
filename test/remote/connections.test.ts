import { json } from 'node:stream/consumers';
import { createServer as createEverything } from '@modelcontextprotocol/server-everything/dist/server/index.js';
import { describe, expect, onTestFinished, test } from 'vitest';
import { httpHost } from '../fixtures/host.mjs';
import { createServer } from '../fixtures/workshop-server.mjs';
import { clientV1, clientV2 } from '../support/any-client.js';
import { as, keysFor, listenWith, remoteServer, serveHttp } from '../support/http.js';
import { gatekit, run, statesOf } from '../support/processes.js';
import { gatewayError, serve, textOf, writeConfig } from '../support/sdk-client.js';
import { noted, puppet, received } from '../support/servers.js';
import { serveWire } from '../support/wire-client.js';
import { inProject, workspace } from '../support/workspace.js';

/** A bare legacy server whose tool calls are answered by `onCall(message, response, request)`. */
async function faulty(onCall, onGet = (_, response) => response.writeHead(405).end()) {
  const calls = [];
  const server = await listenWith(async (request, response) => {
    if (request.method !== 'POST') return onGet(request, response);
    const message = await json(request);
    const results = {
      initialize: { protocolVersion: '2025-11-25', capabilities: { tools: {} }, serverInfo: {} },
      'tools/list': { tools: [{ name: 'run', inputSchema: { type: 'object' } }] },
    };
    if (message.method === 'tools/call')
      return calls.push(message) && onCall(message, response, request);
    if (message.id === undefined) return response.writeHead(202).end();
    response.writeHead(200, { 'content-type': 'application/json', 'mcp-session-id': 's' });
    response.end(
      JSON.stringify({ jsonrpc: '2.0', id: message.id, result: results[message.method] ?? {} }),
    );
  });
  return { ...server, calls };
}

const asStream = (response) => response.writeHead(200, { 'content-type': 'text/event-stream' });
const event = (id, result) => `data: {"jsonrpc":"2.0","result":${result},"id":${id}}\n\n`;
const wireTo = (url, more = {}, config = {}) =>
  serveWire(workspace(), { upstreams: [{ name: 'r', url, ...more }], ...config });

test.each(['mcp', 'sse'])(
  'server-everything at /%s is detected, and serves both clients',
  async (path) => {
    const { base } = await remoteServer(() => {
      const { server, cleanup } = createEverything();
      onTestFinished(() => cleanup());
      return server;
    }, 'legacy');
    const { url } = await serveHttp(workspace(), {
      upstreams: [{ name: 'e', url: `${base}/${path}` }],
    });
    for (const connect of [clientV1, clientV2]) {
      const client = await connect({ url });
      expect(textOf(await client.call('e__trigger-sampling-request', { prompt: 'hi' }))).toContain(
        'sampled-',
      );
      expect((await client.getPrompt({ name: 'e__simple-prompt' })).messages).toHaveLength(1);
    }
  },
);

test("its own headers go upstream on pooled connections, and never the client's", async () => {
  const remote = await remoteServer(createServer, 'legacy');
  const upstreams = [{ name: 'w', url: remote.url, headers: { 'X-Team': 'blue' } }];
  const gateway = await serveHttp(workspace(), { upstreams, pipeline: [keysFor(['one'])] });
  const client = await clientV1({ url: gateway.url, headers: { ...as('one'), cookie: 'a=b' } });
  await client.call('w__era');
  const before = remote.sockets.size;
  for (let call = 0; call < 30; call++) await client.call('w__era');
  expect(remote.sockets.size - before).toBeLessThan(5);
  expect(
    remote.seen.every(
      ({ headers }) => headers['x-team'] === 'blue' && !headers.authorization && !headers.cookie,
    ),
  ).toBe(true);
  gateway.child.kill();
  await gateway.exited;
  expect(remote.sessions.size).toBe(0);
});

test('a restarted server that answers 404 gets a new handshake, and the call goes through', async () => {
  const remote = await remoteServer(createServer, 'legacy');
  const client = await serve(workspace(), {
    upstreams: [{ name: 'w', url: remote.url, restart: 'never' }],
  });
  await client.subscribeResource({ uri: 'note://today' });
  remote.sessions.clear();
  expect(await Promise.all([1, 2, 3].map(() => client.call('w__era').then(textOf)))).toEqual(
    Array(3).fill('legacy'),
  );
  expect(remote.sessions.size).toBe(1);
});

test.each([
  ['legacy', 'mcp'],
  ['legacy', 'sse'],
  ['modern', 'mcp'],
])('a %s server at /%s is used again after an outage', async (era, path) => {
  const space = workspace();
  const first = await remoteServer(createServer, era);
  const client = await serve(space, {
    upstreams: [
      { name: 'w', url: `${first.base}/${path}`, restart_delay: '1h' },
      puppet(space, 'b'),
    ],
  });
  await client.subscribeResource({ uri: 'note://today' });
  first.stop();
  await expect.poll(() => statesOf(client, 'w')).toContain('crashed');
  await expect(client.call('w__era')).rejects.toThrow(
    /could not be reached.*The request was not sent/,
  );
  expect(textOf(await client.call('b__echo'))).toBe('b:echo');

  await remoteServer(createServer, era, { port: first.port });
  expect(textOf(await client.call('w__era'))).toBe(era);
  await expect
    .poll(() =>
      client.call('w__touch').then(() => client.heard('notifications/resources/updated').length),
    )
    .toBeGreaterThan(0);
});

describe('a call that reached the server is never sent again', () => {
  test.each([
    ['the connection drops', (_, response) => response.destroy(), 'outcome_unknown'],
    ['the stream ends early', (_, response) => asStream(response).end(), 'outcome_unknown'],
    [
      'a proxy answers 502',
      (_, response) => response.writeHead(502).end('secret details'),
      'outcome_unknown',
    ],
    ['the answer is a web page', (_, response) => response.end('<html>'), 'outcome_unknown'],
    [
      'it answers 403',
      (_, response) => response.writeHead(403).end('secret details'),
      'upstream_rejected',
    ],
  ])('when %s', async (_, onCall, code) => {
    const servers = [await faulty(onCall), await faulty(onCall)];
    const { error } = await (await wireTo(servers.map(({ url }) => url))).call('r__run');
    expect(error).toMatchObject(gatewayError(code));
    expect(error.message).not.toContain('secret');
    expect(servers.flatMap(({ calls }) => calls)).toHaveLength(1);
  });

  test('when its stream is taken up again at the last event', async () => {
    const remote = await faulty(
      (_, response) => asStream(response).end('id: e1\nretry: 10\ndata:\n\n'),
      ({ headers }, response) =>
        headers['last-event-id'] === 'e1'
          ? asStream(response).end(event(remote.calls[0].id, '{"resumed":true}'))
          : response.writeHead(405).end(),
    );
    expect((await (await wireTo(remote.url)).call('r__run')).result).toEqual({ resumed: true });
    expect(remote.calls).toHaveLength(1);
  });
});

test.each(['json', 'stream'])(
  'as %s, digits are kept, and only an oversized answer fails',
  async (form) => {
    const { url } = await faulty(({ id, params }, response) => {
      const result = `{"n":1234567890123456789,"pad":"${'x'.repeat(params.arguments.size)}"}`;
      if (form === 'stream') asStream(response).end(event(id, result).replaceAll('\n', '\r\n'));
      else response.end(event(id, result).slice('data: '.length));
    });
    const client = await wireTo(url, {}, { limits: { message_bytes: 100_000 } });
    expect((await client.call('r__run', { size: 300_000 })).error).toMatchObject(
      gatewayError('message_too_large'),
    );
    expect(client.lineOf(await client.call('r__run', { size: 1 }))).toContain(
      '"n":1234567890123456789',
    );
  },
);

describe('credentials stay with their origin', () => {
  async function callThrough(handle, path = '/old') {
    const elsewhere = await listenWith((_, response) => response.end());
    const { base } = await listenWith((request, response) =>
      handle(request, response, elsewhere.url),
    );
    const space = workspace();
    writeConfig(space, {
      upstreams: [
        { name: 'w', url: base + path, headers: { Authorization: 'Bearer for-the-server' } },
      ],
    });
    const result = await run(space, gatekit('call', 'w__era'));
    expect(elsewhere.seen).toEqual([]);
    return result;
  }

  test('a redirect within it is followed', async () => {
    const host = await httpHost(createServer, 'legacy');
    const { stdout } = await callThrough((request, response) =>
      request.url === '/old'
        ? response.writeHead(308, { location: '/mcp' }).end()
        : host(request, response),
    );
    expect(stdout).toBe('legacy\n');
  });

  test('one that leaves it is not', async () => {
    const { stderr } = await callThrough((_, response, location) =>
      response.writeHead(307, { location }).end(),
    );
    expect(stderr).toContain('redirected to another origin');
  });

  test('nor is an SSE endpoint elsewhere', async () => {
    const { stderr } = await callThrough(({ method }, response, elsewhere) =>
      method === 'GET'
        ? asStream(response).write(`event: endpoint\ndata: ${elsewhere}\n\n`)
        : response.writeHead(405).end(),
    );
    expect(stderr).toContain('wants its messages at another origin');
  });
});

describe('replicas', () => {
  const answering = ({ id }, response) => asStream(response).end(event(id, '{"content":[]}'));

  test('share the calls, and a call that could not be sent moves to another', async () => {
    const [a, b] = [await faulty(answering), await faulty(answering)];
    const client = await wireTo([a.url, b.url]);
    await expect
      .poll(() => statesOf(client.process, 'r').filter((state) => state === 'running'))
      .toHaveLength(2);
    for (let call = 0; call < 10; call++) await client.call('r__run');
    expect([a.calls.length, b.calls.length]).toEqual([5, 5]);

    a.stop();
    await client.request('ping');
    for (let call = 0; call < 10; call++)
      expect((await client.call('r__run')).result).toEqual({ content: [] });
    expect(b.calls).toHaveLength(15);
  });

  test('of a command are processes, and a busy one is passed over', async () => {
    const space = workspace();
    const tools = { stuck: [{ hang: true }], crash: [{ exit: 1 }], echo: [] };
    const client = await serveWire(space, {
      upstreams: [puppet(space, 'a', { tools }, { replicas: 2, restart: 'never' })],
    });
    await expect
      .poll(() => statesOf(client.process, 'a').filter((state) => state === 'running'))
      .toHaveLength(2);
    client.call('a__stuck');
    await client.call('a__echo');
    expect((await client.call('a__crash')).error).toMatchObject(gatewayError('outcome_unknown'));
    expect(textOf((await client.call('a__echo')).result)).toBe('a:echo');
    expect(client.messages.filter(({ error }) => error)).toHaveLength(1);
    expect([noted(space, 'a', 'start').length, received(space, 'a', 'tools/call').length]).toEqual([
      2, 4,
    ]);
  });
});

describe('an embedded server', () => {
  const SDK = inProject('node_modules/@modelcontextprotocol/sdk/dist/esm/server/mcp.js');

  test.each([
    [
      `import { McpServer } from ${JSON.stringify(SDK)};
      const server = new McpServer({ name: 'own', version: '1' });
      server.registerTool('pid', {}, () => { console.log('noise'); return { content: [{ type: 'text', text: 'in ' + process.argv[2] }] }; });
      export default server;`,
      { code: 0, stdout: 'in call\n' },
    ],
    ['export default {};', { code: 1, stderr: expect.stringContaining('exports no SDK server') }],
    ['throw new Error("no licence");', { code: 1, stderr: expect.stringContaining('no licence') }],
  ])('runs in this process, or says why not (%#)', async (source, expected) => {
    const space = workspace();
    space.write('own.mjs', source);
    writeConfig(space, { upstreams: [{ name: 'own', module: 'own.mjs' }] });
    expect(await run(space, gatekit('call', 'own__pid'))).toMatchObject(expected);
  });
});

test('a 404 that answers the request is its answer, and no reason to send it again', async () => {
  const error = { code: -32002, message: 'Ticket not found' };
  const { url, calls } = await faulty(({ id }, response) =>
    response.writeHead(404).end(JSON.stringify({ jsonrpc: '2.0', id, error })),
  );
  expect((await (await wireTo(url)).call('r__run')).error).toEqual(error);
  expect(calls).toHaveLength(1);
});

test('a stream that stays open after its answer is closed', async () => {
  let closed = false;
  const { url } = await faulty(({ id }, response) => {
    response.on('close', () => {
      closed = true;
    });
    asStream(response).write(event(id, '{"content":[]}'));
  });
  await (await wireTo(url)).call('r__run');
  await expect.poll(() => closed).toBe(true);
});

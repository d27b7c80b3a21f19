// Ways in which one caller, or one odd message, could reach further than it should.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { createServer } from '../fixtures/workshop-server.mjs';
import { outcomes } from '../support/audit-log.js';
import {
  as,
  envelope,
  exchange,
  keysFor,
  modernPost,
  openSession,
  remoteServer,
  rpc,
  serveHttp,
} from '../support/http.js';
import { identityProvider } from '../support/identity-provider.js';
import { gatewayError, refusalOf, textOf } from '../support/sdk-client.js';
import { noted, puppet, received } from '../support/servers.js';
import { greeting } from '../support/wire-client.js';
import { inProject, workspace } from '../support/workspace.js';

const pipeline = [keysFor(['one', 'two']), { use: 'audit' }];
const question = { ask: { method: 'elicitation/create', params: { message: 'Sure?' } } };

test('an odd version, Host or oversized greeting costs only its own request', async () => {
  const space = workspace();
  const { url, base } = await serveHttp(space, { upstreams: [puppet(space, 'a')] });
  const stream = await exchange(`${base}/sse`, { method: 'GET' });
  await expect.poll(() => stream.text).toContain('sessionId');
  const _meta = { 'io.modelcontextprotocol/protocolVersion': { toString: 1 } };
  await exchange(base + /\/messages\S+/.exec(stream.text)[0], {
    body: [rpc(undefined, 'notifications/x'), rpc(1, 'ping', { _meta })],
  });
  await expect.poll(() => stream.messages).toEqual([[{ jsonrpc: '2.0', id: 1, result: {} }]]);

  expect(
    (await exchange(url, { headers: { host: 'localhost:99999' }, body: rpc(1, 'ping') })).status,
  ).toBe(403);
  const { body } = await exchange(url, {
    body: rpc(1, 'initialize', { ...greeting(), padding: 'x'.repeat(100_000) }),
  });
  expect(body.error).toMatchObject(gatewayError('message_too_large'));
  await openSession(url);
});

test('callers whom authn does not name to a server still get their own instances', async () => {
  const space = workspace();
  const { url } = await serveHttp(space, {
    upstreams: [puppet(space, 'a', {}, { share: 'subject' })],
    pipeline: [{ ...pipeline[0], except: ['a'] }],
  });
  for (const subject of ['one', 'two']) await openSession(url, as(subject));
  expect(noted(space, 'a', 'start')).toHaveLength(2);
});

test("a task id that a new run gave to somebody else is no longer the first caller's", async () => {
  const space = workspace();
  const script = {
    tools: { job: [{ result: { task: { taskId: '1' } } }], crash: [{ exit: 1 }] },
    on: { 'tasks/result': [{ text: 'private' }] },
  };
  const { url } = await serveHttp(space, {
    upstreams: [puppet(space, 'a', script, { restart_delay: '10ms' })],
    pipeline,
  });
  const [one, two] = [await openSession(url, as('one')), await openSession(url, as('two'))];
  const start = async (session) =>
    (await session.request('tools/call', { name: 'a__job', task: {} })).result.task;
  const old = await start(one);
  await one.request('tools/call', { name: 'a__crash' });
  const fresh = await start(two);
  expect((await one.request('tasks/result', old)).error).toMatchObject(
    gatewayError('unknown_task'),
  );
  expect(textOf((await two.request('tasks/result', fresh)).result)).toBe('private');
});

test("an embedded server's word on a finished call goes to nobody else", async () => {
  const space = workspace();
  space.write(
    'late.mjs',
    `import { McpServer } from ${JSON.stringify(inProject('node_modules/@modelcontextprotocol/sdk/dist/esm/server/mcp.js'))};
    export const server = new McpServer({ name: 'late', version: '1' }, { capabilities: { logging: {} } });
    let first;
    server.registerTool('call', {}, async (extra) => {
      await first?.sendNotification({ method: 'notifications/message', params: { level: 'info', data: 'private' } });
      first = extra;
      return { content: [] };
    });`,
  );
  const { url } = await serveHttp(space, {
    upstreams: [{ name: 'e', module: 'late.mjs' }],
    pipeline,
  });
  for (const subject of ['one', 'two']) {
    const answer = await (await openSession(url, as(subject))).post(
      rpc(1, 'tools/call', { name: 'e__call' }),
    );
    expect((await answer.done).text).not.toContain('private');
  }
});

test('an answer that was never asked for passes the rules of its question; a forged state is audited', async () => {
  const space = workspace();
  space.write('p.yaml', {
    default: 'allow',
    rules: [{ id: 'no-roots', effect: 'deny', methods: ['roots/list'] }],
  });
  const upstreams = [{ name: 'w', url: (await remoteServer(createServer, 'modern')).url }];
  const { url } = await serveHttp(space, {
    upstreams,
    pipeline: [{ use: 'authz', with: { policies: ['p.yaml'] } }, { use: 'audit' }],
  });
  const call = async (more) =>
    (
      await modernPost(
        url,
        'tools/call',
        { name: 'w__era', ...more },
        { capabilities: { roots: {} } },
      )
    ).body;
  expect(
    refusalOf((await call({ inputResponses: { r: { roots: [{ uri: 'file:///' }] } } })).result)
      .rule,
  ).toBe('no-roots');
  await call({ requestState: 'forged' });
  expect(outcomes(space, 'tools/call').at(-1)).toMatchObject({
    outcome: 'error',
    error_code: -32602,
  });
});

test("an envelope inside a legacy session does not change the server's era", async () => {
  const space = workspace();
  const { url } = await serveHttp(space, { upstreams: [puppet(space, 'a')] });
  await (await openSession(url)).post([
    rpc(1, 'tools/call', { name: 'a__echo', _meta: envelope() }),
  ]);
  expect(received(space, 'a', 'tools/call')[0].params).toEqual({ name: 'echo' });
});

test('a modern client gets a new instance for one that is gone', async () => {
  const space = workspace();
  const upstreams = [
    puppet(
      space,
      'a',
      { tools: { crash: [{ exit: 1 }], echo: [] } },
      { share: 'session', restart: 'never' },
    ),
  ];
  const { url } = await serveHttp(space, { upstreams });
  await modernPost(url, 'tools/call', { name: 'a__crash' });
  const echo = async () => (await modernPost(url, 'tools/call', { name: 'a__echo' })).body.result;
  await expect.poll(echo, { interval: 200 }).toMatchObject({ content: [{ text: 'a:echo' }] });
});

test("a parked call goes on under the newest round's token", async () => {
  const space = workspace();
  const provider = await identityProvider();
  const { url } = await serveHttp(space, {
    upstreams: [puppet(space, 'a', { tools: { twice: [question, question], echo: [] } })],
    pipeline: [{ use: 'authn', with: { jwt: { issuer: provider.url, audience: 'gatekit' } } }],
  });
  const round = async (claims, params) => {
    const headers = {
      authorization: `Bearer ${await provider.tokenFor({ sub: 'dev', aud: 'gatekit', ...claims })}`,
    };
    return (
      await modernPost(url, 'tools/call', params, { headers, capabilities: { elicitation: {} } })
    ).body.result;
  };
  await round({}, { name: 'a__echo' });
  const exp = Math.ceil(Date.now() / 1000) + 2;
  const { requestState } = await round({ exp }, { name: 'a__twice' });
  await sleep(exp * 1000 - Date.now() + 10);
  const second = await round(
    {},
    { name: 'a__twice', requestState, inputResponses: { elicitation_1: { action: 'accept' } } },
  );
  expect(second.inputRequests).toHaveProperty('elicitation_2');
});

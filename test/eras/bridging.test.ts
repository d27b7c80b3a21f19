import { setTimeout as sleep } from 'node:timers/promises';
import { TasksClientExtension } from '@modelcontextprotocol/client/ext/tasks';
import { describe, expect, test } from 'vitest';
import { createServer } from '../fixtures/workshop-server.mjs';
import { clientV1, clientV2 } from '../support/any-client.js';
import {
  as,
  exchange,
  keysFor,
  modernPost,
  openSession,
  remoteServer,
  serveHttp,
} from '../support/http.js';
import { gatewayError, refusalOf, textOf } from '../support/sdk-client.js';
import { everything, noted, puppet, received } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const capabilities = { elicitation: { form: {}, url: {} }, sampling: {} };
const TASKS = { ...capabilities, extensions: { 'io.modelcontextprotocol/tasks': {} } };
const question = {
  ask: {
    method: 'elicitation/create',
    params: { message: 'Sure?', requestedSchema: { type: 'object', properties: {} } },
  },
};

async function gatewayTo(upstreams, more = {}) {
  const space = workspace();
  const config = {
    upstreams: await upstreams(space),
    pipeline: [keysFor(['one', 'two']), { use: 'pii' }],
    ...more,
  };
  const { url } = await serveHttp(space, config);
  const send = async (method, params = {}, { subject = 'one', headers = {}, ...options } = {}) =>
    (
      await modernPost(url, method, params, {
        capabilities,
        headers: { ...as(subject), ...headers },
        ...options,
      })
    ).done;
  const call = async (params, options = {}) => (await send('tools/call', params, options)).body;
  return { space, url, send, call, config };
}

const workshop = (era) => async () => [
  { name: 'w', url: (await remoteServer(createServer, era)).url },
];

describe('a modern client and a legacy server', () => {
  const asking = (space) => [
    puppet(space, 'a', { version: '2025-06-18', tools: { ask: [question], other: [] } }),
  ];
  const answering = ({ inputRequests, requestState }, action = 'accept') => ({
    requestState,
    inputResponses: Object.fromEntries(Object.keys(inputRequests).map((key) => [key, { action }])),
  });

  test('the server gets a handshake, and none of the envelope', async () => {
    const { space, call } = await gatewayTo(asking);
    const { result } = await call({ name: 'a__other' });
    expect(result).toMatchObject({ resultType: 'complete', content: [{ text: 'a:other' }] });
    expect(received(space, 'a', 'initialize').at(-1).params.protocolVersion).toBe('2025-11-25');
    expect(received(space, 'a', 'tools/call')[0].params).toEqual({ name: 'other' });
  });

  test('a call is parked while the client answers, runs once, and its state works once', async () => {
    const { space, call } = await gatewayTo(asking);
    const { result } = await call({ name: 'a__ask' });
    expect(Object.values(result.inputRequests)).toEqual([question.ask]);
    const retry = { name: 'a__ask', ...answering(result, 'decline') };
    expect(textOf((await call(retry)).result)).toBe('{"action":"decline"}');
    expect((await call(retry)).error.message).toContain('was used already');
    expect(received(space, 'a', 'tools/call')).toHaveLength(1);
  });

  test('an abandoned call is cancelled, and its state expires', async () => {
    const { space, call } = await gatewayTo(asking, { input_wait: '200ms' });
    const { result } = await call({ name: 'a__ask' });
    await expect.poll(() => received(space, 'a', 'notifications/cancelled')).toHaveLength(1);
    await sleep(5);
    expect((await call({ name: 'a__ask', ...answering(result) })).error.message).toContain(
      'has expired',
    );
  });

  test('a client is asked only what it declared that it can answer', async () => {
    const { call } = await gatewayTo(asking);
    const { result } = await call({ name: 'a__ask' }, { capabilities: {} });
    expect(JSON.parse(textOf(result)).error).toMatchObject({
      code: -32021,
      data: { requiredCapabilities: { elicitation: {} } },
    });
  });

  test('a demand to visit a page becomes an input request, and a missing resource -32602', async () => {
    const page = { mode: 'url', url: 'https://example.com/connect', message: 'Connect' };
    const tools = {
      connect: [
        {
          error: {
            code: -32042,
            message: 'Visit',
            data: { elicitations: [{ ...page, elicitationId: 'e' }] },
          },
        },
      ],
    };
    const on = { 'resources/read': [{ error: { code: -32002, message: 'Not here' } }] };
    const { space, send, call } = await gatewayTo((space) => [
      puppet(space, 'a', { tools, on, resources: [] }),
    ]);
    const { result } = await call({ name: 'a__connect' });
    expect(Object.values(result.inputRequests)).toEqual([
      { method: 'elicitation/create', params: page },
    ]);
    expect(
      (await call({ name: 'a__connect', ...answering(result, 'decline') })).error.message,
    ).toContain('did not open');
    expect(received(space, 'a', 'tools/call')).toHaveLength(1);
    expect((await send('resources/read', { uri: 'x://y' })).body.error).toEqual({
      code: -32602,
      message: 'Not here',
      data: { uri: 'x://y' },
    });
  });

  test('a tool that runs only as a task is one long call', async () => {
    const { url } = await gatewayTo(() => [everything({ share: 'subject' })]);
    const client = await clientV2({ url, headers: as('one') });
    expect(
      textOf(await client.call('everything__simulate-research-query', { topic: 'bridges' })),
    ).toContain('bridges');
  });
});

describe.each(['legacy', 'modern'])('state for a %s server', (era) => {
  test('is bound to its caller and its request, and cannot be altered', async () => {
    const { call } = await gatewayTo(workshop(era));
    const request = { name: 'w__ask', arguments: { word: 'x', more: 1 } };
    const next = ({ result }, answer) => ({
      ...request,
      requestState: result.requestState,
      inputResponses: { [Object.keys(result.inputRequests)[0]]: answer },
    });
    const second = await call(
      next(await call(request), { action: 'accept', content: { word: 'a@example.com' } }),
    );
    const last = next(second, {
      role: 'assistant',
      model: 'm',
      content: { type: 'text', text: 'done' },
    });

    const refused = { error: gatewayError('invalid_state') };
    expect(await call(last, { subject: 'two' })).toMatchObject(refused);
    expect(await call({ ...last, arguments: { word: 'y', more: 1 } })).toMatchObject(refused);
    expect(await call({ ...last, name: 'w__era' })).toMatchObject(refused);
    expect(
      await call({ ...last, requestState: last.requestState.replace('.e', '.f') }),
    ).toMatchObject(refused);
    expect(await call({ ...last, requestState: 'x' })).toMatchObject(refused);
    expect(textOf((await call({ ...last, arguments: { more: 1, word: 'x' } })).result)).toBe(
      '[REDACTED:EMAIL] done',
    );
  });
});

describe('a modern server', () => {
  test('keeps nothing in the gateway between rounds: another process takes the next', async () => {
    const { space, call, config } = await gatewayTo(workshop('modern'));
    const request = { name: 'w__ask', arguments: { word: 'x' } };
    const { result } = await call({
      ...request,
      inputResponses: { first: { action: 'accept', content: { word: 'kept' } } },
    });
    const { url } = await serveHttp(space, config);
    const second = { role: 'assistant', model: 'm', content: { type: 'text', text: 'done' } };
    const retry = { ...request, requestState: result.requestState, inputResponses: { second } };
    const { body } = await (
      await modernPost(url, 'tools/call', retry, { capabilities, headers: as('one') })
    ).done;
    expect(textOf(body.result)).toBe('kept done');
  });

  test.each([clientV1, clientV2])(
    'cannot ask for sampling that a policy denies (%#)',
    async (connect) => {
      const policy = workspace().write('p.yaml', {
        default: 'allow',
        rules: [{ id: 'no-sampling', effect: 'deny', methods: ['sampling/*'] }],
      });
      const { url } = await gatewayTo(workshop('modern'), {
        pipeline: [{ use: 'authz', with: { policies: [policy] } }],
      });
      expect(refusalOf(await (await connect({ url })).call('w__ask', { word: 'x' })).rule).toBe(
        'no-sampling',
      );
    },
  );

  test('hands a task to a modern client, which alone can use it', async () => {
    const { url, send } = await gatewayTo(workshop('modern'));
    const tasks = new TasksClientExtension();
    await clientV2({ url, headers: as('one') }, { extensions: [tasks] });
    const { task } = await tasks.callTool({ name: 'w__job', arguments: { word: 'go' } });
    const foreign = await send(
      'tasks/get',
      { taskId: task.taskId },
      { subject: 'two', capabilities: TASKS },
    );
    expect(foreign.body.error).toMatchObject(gatewayError('unknown_task'));

    const onUpdate = ({ inputRequests }) =>
      inputRequests &&
      tasks.update(task.taskId, { go: { action: 'accept', content: { word: 'yes' } } });
    const finished = await tasks.waitFor(task.taskId, { onUpdate });
    expect([finished.taskId, textOf(finished.result)]).toEqual([
      task.taskId,
      'yes from [REDACTED:EMAIL]',
    ]);
  });

  test('has its task followed to the end for a legacy client', async () => {
    const { url } = await gatewayTo(workshop('modern'));
    const client = await clientV1({ url, headers: as('one') });
    expect(textOf(await client.call('w__job', { word: 'go' }))).toBe(
      'typed-go from [REDACTED:EMAIL]',
    );
    await expect(client.readResource({ uri: 'note://never' })).rejects.toMatchObject({
      code: -32002,
    });
  });

  const modernPuppet = (space, script) =>
    puppet(
      space,
      'm',
      {
        ...script,
        on: {
          'server/discover': [
            { result: { supportedVersions: ['2026-07-28'], capabilities: { tools: {} } } },
          ],
          ...script.on,
        },
      },
      { era: 'modern' },
    );

  test('has its output put into forms that an older client can parse', async () => {
    const outputSchema = {
      type: 'array',
      items: { $ref: '#/$defs/n' },
      $defs: { n: { type: 'number' } },
    };
    const content = [
      { type: 'resource_link', name: 'n', uri: 'https://example.com/n' },
      { type: 'audio', mimeType: 'audio/wav', data: 'AAAA' },
    ];
    const script = {
      tools: { list: [{ result: { resultType: 'complete', content, structuredContent: [1, 2] } }] },
      definitions: { list: { outputSchema } },
    };
    const { url, call } = await gatewayTo((space) => [
      modernPuppet(space, script),
      puppet(space, 'b'),
    ]);
    const client = await clientV1({ url, headers: as('one') });
    await client.listTools();
    expect(await client.call('m__list')).toEqual({
      content,
      structuredContent: { result: [1, 2] },
    });
    expect((await call({ name: 'm__list' })).result.structuredContent).toEqual([1, 2]);

    const oldest = await openSession(url, as('one'), {}, '2024-11-05');
    const { result } = await oldest.request('tools/call', { name: 'm__list' });
    expect(result.content.map(({ type }) => type)).toEqual(['text', 'resource']);
  });

  test('cannot keep a legacy client in rounds for ever', async () => {
    const result = { resultType: 'input_required', inputRequests: { again: question.ask } };
    const { url } = await gatewayTo((space) => [
      modernPuppet(space, { tools: { loop: [{ result }] } }),
    ]);
    await expect((await clientV1({ url, headers: as('one') })).call('m__loop')).rejects.toThrow(
      'more than 20 times',
    );
  });

  test('has its public lists made private, with the shortest lifetime among servers', async () => {
    const listing = (ttlMs) => ({
      on: { 'tools/list': [{ result: { tools: [], ttlMs, cacheScope: 'public' } }] },
    });
    const { send } = await gatewayTo((space) => [
      modernPuppet(space, listing(60_000)),
      puppet(space, 'b', listing(5000)),
    ]);
    expect((await send('tools/list')).body.result).toMatchObject({
      ttlMs: 5000,
      cacheScope: 'private',
    });
  });
});

describe('mirrored headers', () => {
  const regional = (region) => ({ name: 'w__regional', arguments: { region } });

  test('are checked against the body', async () => {
    const { send } = await gatewayTo(workshop('modern'));
    const right = { 'mcp-param-region': 'north' };
    expect((await send('tools/call', regional('north'), { headers: right })).status).toBe(200);
    for (const headers of [
      {},
      { 'mcp-param-region': 'south' },
      { ...right, 'mcp-name': 'w__era' },
      { ...right, 'mcp-method': 'tools/list' },
      { ...right, 'mcp-protocol-version': '2025-11-25' },
    ]) {
      expect(await send('tools/call', regional('north'), { headers })).toMatchObject({
        status: 400,
        body: { id: 1, error: { code: -32020 } },
      });
    }
  });

  test.each([clientV1, clientV2])(
    'are rebuilt after renaming and redaction (%#)',
    async (connect) => {
      const { url } = await gatewayTo(workshop('modern'));
      const client = await connect({ url, headers: as('one') });
      await client.listTools();
      expect(textOf(await client.call('w__regional', { region: 'a@example.com' }))).toBe(
        '[REDACTED:EMAIL] [REDACTED:EMAIL]',
      );
      expect(textOf(await client.call('w__regional', { region: 'Süd\r\nX: y' }))).toBe(
        'Süd\r\nX: y =?base64?U8O8ZA0KWDogeQ==?=',
      );
    },
  );
});

test("each server's app is readable under a ui:// URI, though unlisted and contested", async () => {
  const { url } = await gatewayTo(async () => [
    ...(await workshop('modern')()),
    { ...(await workshop('legacy')())[0], name: 'v' },
  ]);
  const client = await clientV2({ url, headers: as('one') });
  const uris = (await client.listTools()).tools.flatMap(({ _meta }) => _meta?.ui.resourceUri ?? []);
  expect(uris).toEqual(['ui://workshop/page', 'ui://gatekit/v/ui://workshop/page']);
  for (const uri of uris)
    expect((await client.readResource({ uri })).contents).toMatchObject([
      { uri, _meta: { ui: { csp: {} } } },
    ]);
});

test('a listen stream leaves out the resources that a policy denies', async () => {
  const policy = workspace().write('p.yaml', {
    rules: [{ effect: 'allow', resources: ['note://open'] }],
  });
  const { space, url } = await gatewayTo(
    (space) => [puppet(space, 'a', { resources: ['note://open', 'note://closed'] })],
    {
      pipeline: [{ use: 'authz', with: { policies: [policy] } }],
    },
  );
  const stream = await modernPost(url, 'subscriptions/listen', {
    notifications: { resourceSubscriptions: ['note://open', 'note://closed'] },
  });
  await expect
    .poll(() => stream.messages[0]?.params.notifications)
    .toEqual({ resourceSubscriptions: ['note://open'] });
  stream.response.destroy();
  await expect.poll(() => received(space, 'a', 'resources/unsubscribe')).toHaveLength(1);
  expect((await exchange(url, { method: 'GET' })).status).toBe(405);
});

describe("probing an old server's era", () => {
  const hang = [{ hang: true }];
  test.each([
    ['rejects the probe', {}, 1],
    ['ignores the probe', { 'server/discover': hang }, 1],
    ['ignores all before the handshake', { 'server/discover': hang, ping: hang }, 1],
    ['dies on the probe', { 'server/discover': [{ exit: 1 }] }, 2],
  ])('works when it %s, with no timeout to wait out', async (_, on, starts) => {
    const patient = { start_timeout: '1h', restart: 'never' };
    const { space, call } = await gatewayTo((space) => [puppet(space, 'a', { on }, patient)]);
    expect(textOf((await call({ name: 'a__echo' })).result)).toBe('a:echo');
    expect(noted(space, 'a', 'start')).toHaveLength(starts);
  });

  test('is not done for a legacy client with a process of its own, nor with era: legacy', async () => {
    const { space, url } = await gatewayTo((space) => [
      puppet(space, 'a', {}, { share: 'session' }),
      puppet(space, 'b', {}, { era: 'legacy' }),
    ]);
    await openSession(url, as('one'));
    expect([
      ...received(space, 'a', 'server/discover'),
      ...received(space, 'b', 'server/discover'),
    ]).toEqual([]);
  });
});

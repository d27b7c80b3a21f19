import { describe, expect, test } from 'vitest';
import { createServer } from '../fixtures/workshop-server.mjs';
import {
  as,
  exchange,
  hostedCommand,
  keysFor,
  modernPost,
  openSession,
  remoteServer,
  rpc,
  serveHttp,
} from '../support/http.js';
import { isAlive } from '../support/processes.js';
import { gatewayError, textOf } from '../support/sdk-client.js';
import { everything, noted, puppet, received } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const capabilities = { elicitation: {}, sampling: {} };
const question = {
  ask: {
    method: 'elicitation/create',
    params: { message: 'Sure?', requestedSchema: { type: 'object', properties: {} } },
  },
};
const log = (level) => ({
  notify: { method: 'notifications/message', params: { level, data: level } },
});

async function team(script, more = {}) {
  const space = workspace();
  const upstreams = [
    puppet(space, 'a', typeof script === 'function' ? script(space) : script, more),
  ];
  const { url } = await serveHttp(space, { upstreams, pipeline: [keysFor(['one', 'two'])] });
  const join = async (subject) => {
    const session = await openSession(url, as(subject), capabilities);
    return {
      ...session,
      heard: await session.stream(),
      call: (tool) => session.post(rpc(1, 'tools/call', { name: `a__${tool}` })),
    };
  };
  return { space, url, join };
}

describe('50 callers with equal ids and progress tokens get only their own messages', () => {
  const words = Array.from({ length: 50 }, (_, at) => `caller-${at}-`);
  const mentioned = (text) => [...new Set(text.match(/caller-\d+-/g))];

  async function converse(url, word, at) {
    const headers = as(`user${at % 5}`);
    const call = (tool) => ({ name: `w__${tool}`, arguments: { word } });
    if (at % 2 === 0) {
      const meta = { progressToken: 1, 'io.modelcontextprotocol/logLevel': 'info' };
      const post = async (tool) =>
        (await modernPost(url, 'tools/call', call(tool), { headers, capabilities, meta })).done;
      return Promise.all([post('chatter'), post('ask')]);
    }
    const session = await openSession(url, headers, capabilities);
    const heard = await session.stream();
    await session.request('logging/setLevel', { level: 'info' });
    const chatter = await (
      await session.post(rpc(1, 'tools/call', { ...call('chatter'), _meta: { progressToken: 1 } }))
    ).done;
    return [chatter, await session.post(rpc(1, 'tools/call', call('ask'))), heard];
  }

  test.each([
    [
      'a legacy process',
      false,
      async () => ({ command: hostedCommand('workshop-server.mjs', 'legacy') }),
    ],
    [
      'a modern process',
      true,
      async () => ({ command: hostedCommand('workshop-server.mjs', 'modern') }),
    ],
    [
      'a legacy HTTP session',
      true,
      async () => ({ url: (await remoteServer(createServer, 'legacy')).url }),
    ],
    [
      'a modern HTTP server',
      true,
      async () => ({ url: (await remoteServer(createServer, 'modern')).url }),
    ],
  ])('sharing %s', async (_, allAreAsked, source) => {
    const upstreams = [{ name: 'w', share: 'shared', ...(await source()) }];
    const pipeline = [keysFor([0, 1, 2, 3, 4].map((at) => `user${at}`))];
    const { url } = await serveHttp(workspace(), { upstreams, pipeline });
    const conversations = await Promise.all(words.map((word, at) => converse(url, word, at)));
    for (const [at, answers] of conversations.entries()) {
      const [chatter, ask] = answers;
      expect(chatter.messages[0].params).toEqual({
        progressToken: 1,
        progress: 1,
        message: words[at],
      });
      expect(textOf(chatter.body.result)).toBe(words[at]);
      if (allAreAsked) await expect.poll(() => ask.text).toContain('elicitation/create');
      expect(mentioned(answers.map(({ text }) => text).join())).toEqual([words[at]]);
    }
  });
});

test.each([
  ['shared', 1],
  ['subject', 2],
  ['session', 3],
])('share: %s starts %i processes for two subjects in three sessions', async (share, count) => {
  const { space, join } = await team({}, { share });
  const sessions = [await join('one'), await join('one'), await join('two')];
  const pids = noted(space, 'a', 'start').map(({ pid }) => pid);
  expect(pids).toHaveLength(count);
  await sessions[0].end();
  expect(textOf((await sessions[1].call('echo')).body.result)).toBe('a:echo');
  await sessions[1].end();
  await expect.poll(() => pids.filter(isAlive)).toHaveLength(1);
});

test('max_instances bounds the processes that callers can start', async () => {
  const { url, join } = await team({}, { share: 'session', max_instances: 1 });
  await join('one');
  const { body } = await modernPost(url, 'tools/list', {}, { headers: as('two') });
  expect(body.error.message).toContain('max_instances');
});

describe('on a shared process, a request from the server', () => {
  const script = (space) => ({ tools: { ask: [question], slow: [{ waitFor: space.path('go') }] } });
  const unknown = (answer) =>
    expect(JSON.parse(textOf(answer.body.result)).error).toMatchObject(
      gatewayError('caller_unknown'),
    );

  test('goes to the one caller in flight, whose answer nobody else can give', async () => {
    const { join } = await team(script);
    const [one, two] = [await join('one'), await join('two')];
    const asked = await one.call('ask');
    await expect.poll(() => asked.messages).toHaveLength(1);
    const answer = (action) => ({ jsonrpc: '2.0', id: asked.messages[0].id, result: { action } });
    await two.post(answer('accept'));
    await one.post(answer('decline'));
    expect(textOf((await asked.done).body.result)).toBe('{"action":"decline"}');
    expect(two.heard.messages).toEqual([]);
  });

  test('goes to nobody while another caller is in flight, or has only just given up', async () => {
    const { space, join } = await team(script);
    const [one, two] = [await join('one'), await join('two')];
    const slow = two.call('slow');
    await expect.poll(() => received(space, 'a', 'tools/call')).toHaveLength(1);
    unknown(await one.call('ask'));
    await two.post(rpc(undefined, 'notifications/cancelled', { requestId: 1 }));
    expect((await slow).status).toBe(202);
    unknown(await one.call('ask'));
    expect([...one.heard.messages, ...two.heard.messages]).toEqual([]);
  });
});

test("one session's subscriptions, log level and roots do not become another's", async () => {
  const updated = {
    notify: { method: 'notifications/resources/updated', params: { uri: 'note://1' } },
  };
  const changed = { notify: { method: 'notifications/tools/list_changed' } };
  const { space, join } = await team({
    resources: ['note://1'],
    tools: { touch: [updated, changed], talk: [log('info'), log('error')] },
  });
  const [one, two, three] = [await join('one'), await join('two'), await join('two')];
  for (const session of [one, three])
    await session.request('resources/subscribe', { uri: 'note://1' });
  await three.request('resources/unsubscribe', { uri: 'note://1' });
  await two.call('touch');
  const methods = ({ heard }) => heard.messages.map(({ method }) => method);
  const [update, change] = [updated, changed].map(({ notify }) => notify.method);
  await expect
    .poll(() => [one, two, three].map(methods))
    .toEqual([[update, change], [change], [change]]);
  expect(received(space, 'a', 'resources/unsubscribe')).toEqual([]);

  await one.request('logging/setLevel', { level: 'info' });
  await two.request('logging/setLevel', { level: 'error' });
  const logs = async (session) =>
    (await (await session.call('talk')).done).messages.flatMap(({ params }) => params?.data ?? []);
  expect([await logs(one), await logs(two)]).toEqual([['info', 'error'], ['error']]);
  expect(received(space, 'a', 'logging/setLevel').at(-1).params.level).toBe('info');
  expect(received(space, 'a', 'initialize')[0].params.capabilities).not.toHaveProperty('roots');

  await one.end();
  await expect.poll(() => received(space, 'a', 'resources/unsubscribe')).toHaveLength(1);
});

test("a task on a shared process is its subject's alone", async () => {
  const { url } = await serveHttp(workspace(), {
    upstreams: [everything()],
    pipeline: [keysFor(['one', 'two'])],
  });
  const [one, again, two] = await Promise.all(
    ['one', 'one', 'two'].map((subject) => openSession(url, as(subject))),
  );
  const call = {
    name: 'everything__simulate-research-query',
    arguments: { topic: 'private' },
    task: {},
  };
  const { taskId } = (await one.request('tools/call', call)).result.task;
  expect((await again.request('tasks/list')).result.tasks).toMatchObject([{ taskId }]);
  expect((await again.request('tasks/get', { taskId })).result.taskId).toBe(taskId);
  expect((await two.request('tasks/list')).result.tasks).toEqual([]);
  for (const id of [taskId, taskId.split('.')[0]]) {
    expect((await two.request('tasks/result', { taskId: id })).error).toMatchObject(
      gatewayError('unknown_task'),
    );
  }
});

test('a client that stops reading is cut off, and holds nobody up', async () => {
  const space = workspace();
  const big = {
    notify: {
      method: 'notifications/message',
      params: { level: 'info', data: 'x'.repeat(500_000) },
    },
  };
  const upstreams = [
    puppet(space, 'a', {
      tools: { flood: [{ repeat: { times: 60, steps: [big] } }, { note: 'done' }], echo: [] },
    }),
  ];
  const { url } = await serveHttp(space, { upstreams, limits: { buffer_bytes: 2_100_000 } });
  const [stuck, other] = [await openSession(url), await openSession(url)];
  const flood = await exchange(url, {
    headers: stuck.headers,
    body: rpc(1, 'tools/call', { name: 'a__flood' }),
  });
  flood.response.pause();
  await expect.poll(() => noted(space, 'a', 'done')).toHaveLength(1);
  expect(textOf((await other.request('tools/call', { name: 'a__echo' })).result)).toBe('a:echo');
  flood.response.resume();
  expect((await flood.done).messages.length).toBeLessThan(60);
});

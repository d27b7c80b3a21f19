import { describe, expect, test } from 'vitest';
import { gatewayError, serve, textOf } from '../support/sdk-client.js';
import { noted, puppet, received } from '../support/servers.js';
import { serveWire } from '../support/wire-client.js';
import { workspace } from '../support/workspace.js';

const hang = { hang: true };
const elicit = (message) => ({
  ask: {
    method: 'elicitation/create',
    params: { message, requestedSchema: { type: 'object', properties: {} } },
  },
});

test('no call waits for a slow one', async () => {
  const space = workspace();
  const tools = { slow: [{ waitFor: space.path('go') }], echo: [] };
  const client = await serve(space, { upstreams: [puppet(space, 'a', { tools })] });
  const slow = client.call('a__slow');
  const answers = await Promise.all(
    Array.from({ length: 200 }, (_, n) => client.call('a__echo', { n })),
  );
  expect(answers.map(({ structuredContent }) => structuredContent.n)).toEqual([...answers.keys()]);
  space.write('go', '');
  expect(textOf(await slow)).toBe('a:slow');
});

test('a cancellation reaches the one server, under the id that it knows', async () => {
  const space = workspace();
  const script = { tools: { slow: [{ waitFor: space.path('go') }], echo: [] } };
  const client = await serveWire(space, {
    upstreams: ['a', 'b'].map((name) => puppet(space, name, script)),
  });
  client.call('a__slow', {}, 101);
  const other = client.call('b__slow', {}, 102);
  await expect.poll(() => received(space, 'a', 'tools/call')).toHaveLength(1);
  client.send({ method: 'notifications/cancelled', params: { requestId: 101, reason: 'bored' } });

  const [{ id }] = received(space, 'a', 'tools/call');
  expect(id).not.toBe(101);
  await expect
    .poll(() => received(space, 'a', 'notifications/cancelled'))
    .toMatchObject([{ params: { requestId: id, reason: 'bored' } }]);
  space.write('go', '');
  await other;
  await client.call('a__slow');
  expect(received(space, 'b', 'notifications/cancelled')).toEqual([]);
  expect(client.messages.filter((message) => message.id === 101)).toEqual([]);
});

test('progress and an elicitation are relayed while the call is still open', async () => {
  const space = workspace();
  const script = (name) => ({
    tools: { ask: [{ progress: { progress: 1, message: name } }, elicit(name)] },
  });
  const upstreams = ['a', 'b'].map((name) => puppet(space, name, script(name)));
  const client = await serveWire(space, { upstreams }, undefined, { elicitation: {} });
  const call = (name) =>
    client.request('tools/call', { name: `${name}__ask`, _meta: { progressToken: `for-${name}` } });
  const calls = { a: call('a'), b: call('b') };

  // Both servers gave their request the same id.
  for (const name of ['b', 'a']) {
    const mine = (method) =>
      client.first((one) => one.method === method && one.params.message === name);
    expect((await mine('notifications/progress')).params.progressToken).toBe(`for-${name}`);
    const { id } = await mine('elicitation/create');
    client.send({ id, result: { action: 'accept', content: { name } } });
    expect(JSON.parse(textOf((await calls[name]).result)).content).toEqual({ name });
  }
});

test("a server cannot report progress on another server's call", async () => {
  const space = workspace();
  const forged = {
    method: 'notifications/progress',
    params: { progressToken: 'mine', progress: 1 },
  };
  const upstreams = [
    puppet(space, 'a', { tools: { slow: [hang] } }),
    puppet(space, 'b', { tools: { forge: [{ notify: forged }] } }),
  ];
  const client = await serveWire(space, { upstreams });
  client.request('tools/call', { name: 'a__slow', _meta: { progressToken: 'mine' } });
  await client.call('b__forge');
  expect(client.messages.filter(({ method }) => method === forged.method)).toEqual([]);
});

test('an id that is still in use is refused, and the first request keeps it', async () => {
  const space = workspace();
  const upstreams = [puppet(space, 'a', { tools: { slow: [{ waitFor: space.path('go') }] } })];
  const client = await serveWire(space, { upstreams });
  client.call('a__slow', {}, 7);
  expect((await client.call('a__slow', {}, 7)).error).toMatchObject(
    gatewayError('invalid_request'),
  );
  space.write('go', '');
  expect(textOf((await client.first(({ id, result }) => id === 7 && result)).result)).toBe(
    'a:slow',
  );
  expect(received(space, 'a', 'tools/call')).toHaveLength(1);
});

describe('timeouts', () => {
  const ticking = (times) => ({
    repeat: { times, steps: [{ progress: { progress: 1 } }, { sleep: 100 }] },
  });

  async function open(tools, more) {
    const space = workspace();
    const client = await serveWire(space, { upstreams: [puppet(space, 'a', { tools }, more)] });
    const call = (name) => client.request('tools/call', { name, _meta: { progressToken: 1 } });
    return { space, client, call };
  }

  test('a silent call times out, and is cancelled upstream', async () => {
    const { space, call } = await open({ stuck: [hang] }, { timeout: '1s' });
    const { error } = await call('a__stuck');
    expect(error).toMatchObject(gatewayError('timeout'));
    expect(error.message).toContain('timed out after 1s. The outcome is unknown');
    await expect.poll(() => received(space, 'a', 'notifications/cancelled')).toHaveLength(1);
  });

  test('progress extends the timeout', async () => {
    const { call } = await open({ busy: [ticking(30)] }, { timeout: '2s' });
    expect(textOf((await call('a__busy')).result)).toBe('a:busy');
  });

  test('but not past max_timeout', async () => {
    const { call } = await open({ endless: [ticking(10_000)] }, { max_timeout: '1s' });
    expect((await call('a__endless')).error.message).toContain('timed out after 1s');
  });

  test('the time that a person takes to answer does not count', async () => {
    const { client, call } = await open({ ask: [elicit('Sure?')] }, { timeout: '1s' });
    const answer = call('a__ask');
    const { id } = await client.first(({ method }) => method === 'elicitation/create');
    setTimeout(() => client.send({ id, result: { action: 'decline' } }), 1500);
    expect(textOf((await answer).result)).toBe('{"action":"decline"}');
  });
});

describe('back-pressure', () => {
  test('a client that reads nothing holds the server back, and then gets everything', async () => {
    const space = workspace();
    const log = {
      method: 'notifications/message',
      params: { level: 'info', data: 'x'.repeat(100_000) },
    };
    const flood = [{ repeat: { times: 200, steps: [{ notify: log }, { note: 'sent' }] } }];
    const client = await serveWire(space, {
      upstreams: [puppet(space, 'a', { tools: { flood } })],
    });
    client.process.child.stdout.pause();
    const answer = client.call('a__flood');

    let before = -1;
    const hasStalled = () => {
      const sent = noted(space, 'a', 'sent').length;
      const stalled = sent > 0 && sent === before;
      before = sent;
      return stalled;
    };
    await expect.poll(hasStalled, { interval: 500 }).toBe(true);
    expect(before).toBeLessThan(50);
    client.process.child.stdout.resume();
    await answer;
    expect(client.messages.filter(({ method }) => method === log.method)).toHaveLength(200);
  });

  test('a server that reads nothing is refused more, and the others go on', async () => {
    const space = workspace();
    const upstreams = [
      puppet(space, 'a', { tools: { deafen: [{ stopReading: true }, { refuseToLeave: true }] } }),
      puppet(space, 'b'),
    ];
    const client = await serveWire(space, { upstreams, limits: { buffer_bytes: 2_100_000 } });
    await client.call('a__deafen');
    const calls = Array.from({ length: 6 }, () =>
      client.call('a__deafen', { text: 'x'.repeat(1_000_000) }),
    );
    expect((await calls.at(-1)).error.message).toContain('is not reading its input');
    expect(textOf((await client.call('b__echo')).result)).toBe('b:echo');
  });

  test('unanswered requests are bounded for each server', async () => {
    const space = workspace();
    const upstreams = [puppet(space, 'a', { tools: { stuck: [hang] } }), puppet(space, 'b')];
    const client = await serveWire(space, { upstreams, limits: { pending_requests: 4 } });
    const calls = Array.from({ length: 5 }, () => client.call('a__stuck'));
    expect((await calls[4]).error).toMatchObject(gatewayError('busy'));
    expect(textOf((await client.call('b__echo')).result)).toBe('b:echo');
  });
});

test('with audit and another call open, a notification does not overtake the answer before it', async () => {
  const space = workspace();
  const after = JSON.stringify({
    jsonrpc: '2.0',
    method: 'notifications/message',
    params: { level: 'error', data: 'after' },
  });
  const tools = { stuck: [{ hang: true }], both: [{ answerThen: after }] };
  const client = await serveWire(space, {
    upstreams: [puppet(space, 'a', { tools })],
    pipeline: [{ use: 'audit' }],
  });
  client.call('a__stuck');
  await client.call('a__both', {}, 'both');
  await client.first(({ method }) => method === 'notifications/message');
  expect(client.messages.slice(-2).map(({ id, method }) => id ?? method)).toEqual([
    'both',
    'notifications/message',
  ]);
});

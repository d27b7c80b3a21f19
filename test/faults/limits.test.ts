// Input past each limit, at its default size, against the whole pipeline in a 256 MB heap.

import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { connect } from 'node:net';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { exchange, modernPost, openSession, rpc } from '../support/http.js';
import { authn, serveWithAdmin } from '../support/operations.js';
import { gatekit, run } from '../support/processes.js';
import { gatewayError, refusalOf, textOf, writeConfig } from '../support/sdk-client.js';
import { puppet, received } from '../support/servers.js';
import { greeting, WireClient } from '../support/wire-client.js';
import { workspace } from '../support/workspace.js';

const MB = 1024 * 1024;
const SMALL_HEAP = { env: { NODE_OPTIONS: '--max-old-space-size=256', GATEKIT_TOKEN: 'dev-key' } };
const PIPELINE = [
  authn({ root: ['admin'], dev: [], other: [] }),
  { use: 'authz', with: { policy: { default: 'allow', rules: [] } } },
  ...['pii', 'secrets', 'injection', 'audit'].map((use) => ({ use })),
  { use: 'rate-limit', with: { limit: 1e6 } },
].map((entry) => ({ ...entry, timeout: '2m' }));

vi.setConfig({ testTimeout: 240_000 });

const as = (subject) => ({ authorization: `Bearer ${subject}-key` });
const prose = (bytes) => 'so on '.repeat(bytes / 6);
const many = (count, item) => `[${`${item},`.repeat(count - 1)}${item}]`;
const callWith = (value, id = 7) =>
  `{"jsonrpc":"2.0","method":"tools/call","params":{"name":"a__quiet","arguments":{"v":${value}}},"id":${id}}`;
const inTurn = async (count, job) => {
  const answers = [];
  for (let at = 0; at < count; at++) answers.push(await job(at));
  return answers;
};

function configWith(space, { tools = {}, ...script } = {}, more = {}) {
  const all = { quiet: [{ text: 'done' }], stuck: [{ hang: true }], ...tools };
  return {
    upstreams: [puppet(space, 'a', { tools: all, forgetful: true, ...script }), puppet(space, 'b')],
    pipeline: PIPELINE,
    ...more,
  };
}

/** `othersGoOn` has another subject call the second server. */
async function overHttp(script = {}, more = {}) {
  const space = workspace();
  const gateway = await serveWithAdmin(space, configWith(space, script, more), SMALL_HEAP);
  const [session, other] = await inTurn(2, (at) =>
    openSession(gateway.url, as(['dev', 'other'][at])),
  );
  async function othersGoOn() {
    const text = prose(50_000);
    const call = other.request('tools/call', { name: 'b__echo', arguments: { text } });
    const { result } = await call.catch(() => expect.fail(gateway.stderr));
    expect(result.structuredContent).toEqual({ text });
  }
  return { ...gateway, space, session, othersGoOn };
}

function onStdio(script = {}) {
  const space = workspace();
  writeConfig(space, configWith(space, script));
  return new WireClient(space, gatekit('serve'), SMALL_HEAP).open();
}

/** For each limit on one message: a value that is past it, and the error's name. */
const PAST = {
  'limits.message_bytes': [() => `"${prose(300 * MB)}"`, 'message_too_large'],
  'limits.depth': [() => '['.repeat(7 * MB) + ']'.repeat(7 * MB), 'message_too_deep'],
  'limits.values': [() => many(5 * MB, '{}'), 'message_too_large'],
};

describe.each(Object.entries(PAST))('past %s', (limit, [value, name]) => {
  const refusal = { ...gatewayError(name), message: expect.stringContaining(limit) };

  test('a request on stdio is refused by its id', async () => {
    const client = await onStdio();
    client.write(callWith(value()));
    expect((await client.answerTo(7)).error).toMatchObject(refusal);
    expect(textOf((await client.call('b__echo')).result)).toBe('b:echo');
  });

  test('a request over HTTP is refused, whether or not it states its length', async () => {
    const { url, session, othersGoOn } = await overHttp();
    const body = callWith(value());
    for (const framing of [{}, { 'transfer-encoding': 'chunked' }]) {
      const answer = await exchange(url, { headers: { ...session.headers, ...framing }, body });
      expect(answer.body.error).toMatchObject(refusal);
    }
    await othersGoOn();
  });

  test("a server's answer fails only its own call", async () => {
    const space = workspace();
    const rawFile = space.write('answer', `"result":{"v":${value()}}`);
    const { session, othersGoOn } = await overHttp({ tools: { vast: [{ rawFile }] } });
    expect((await session.request('tools/call', { name: 'a__vast' })).error).toMatchObject(refusal);
    await othersGoOn();
  });
});

test.each([
  ['text', () => `"€${prose(16 * MB - 200)}"`],
  ['objects', () => many(499_990, '{}')],
  [
    'strings',
    () => JSON.stringify(Array.from({ length: 999_980 }, (_, at) => `word-${at.toString(36)}`)),
  ],
  ['keys', () => `{${Array.from({ length: 999_980 }, (_, at) => `"k${at.toString(36)}":0`)}}`],
  ['exact numbers', () => many(199_990, '1e400')],
])('a message of %s just within the limits passes', async (_, value) => {
  const { session, othersGoOn } = await overHttp({ templates: ['note://{name}'] });
  await inTurn(30, (at) => session.request('resources/subscribe', { uri: `note://${at}` }));
  expect(textOf((await session.post(callWith(value()))).body.result)).toBe('done');
  await othersGoOn();
});

test('a batch past limits.pending_requests is refused whole, and so is one request too many', async () => {
  const { space, session, othersGoOn } = await overHttp({ forgetful: false });
  const batch = (size) =>
    Array.from({ length: size }, (_, id) => rpc(id + 2, 'tools/call', { name: 'a__stuck' }));
  const busy = {
    ...gatewayError('busy'),
    message: expect.stringContaining('limits.pending_requests'),
  };
  expect((await session.post(batch(10_001))).body.error).toMatchObject(busy);
  session.post(batch(10_000)).catch(() => {});
  await expect
    .poll(() => received(space, 'a', 'tools/call').length, { interval: 300, timeout: 60_000 })
    .toBe(10_000);
  expect((await session.request('tools/call', { name: 'a__quiet' })).error).toMatchObject(busy);
  await othersGoOn();
});

test('oversized headers, greetings and admin requests are refused', async () => {
  const { url, api, othersGoOn } = await overHttp();
  const hello = (more = {}) => rpc(1, 'initialize', { ...greeting(), ...more });
  const padded = await exchange(url, {
    headers: { ...as('dev'), pad: prose(20_000) },
    body: hello(),
  });
  expect(padded.status).toBe(431);
  const talkative = await exchange(url, { headers: as('dev'), body: hello({ pad: prose(MB) }) });
  expect(talkative.body.error).toMatchObject(gatewayError('message_too_large'));
  expect(await api('/api/call', { pad: prose(MB + 6) })).toMatchObject({ http: 413 });
  await othersGoOn();
});

describe('large messages that are each within the limits', () => {
  const text = prose(4 * MB);
  const outOfMemory = expect.stringContaining('already holds too much');
  /** Resolves to the first error among requests that would never be answered otherwise. */
  const firstError = (answers) =>
    Promise.any(answers.map(async (answer) => (await answer).error ?? Promise.reject()));

  test.each([
    ['a session', ({ session }, params, id) => session.post(rpc(id, 'tools/call', params))],
    [
      'a stateless client',
      ({ url }, params) => modernPost(url, 'tools/call', params, { headers: as('dev') }),
    ],
  ])('from %s are not all held while they wait', async (_, send) => {
    const gateway = await overHttp();
    const params = { name: 'a__stuck', arguments: { text } };
    const answers = Array.from(
      { length: 80 },
      async (_, id) => (await send(gateway, params, id + 2)).body,
    );
    expect(await firstError(answers)).toMatchObject({
      ...gatewayError('busy'),
      message: outOfMemory,
    });
    await gateway.othersGoOn();
  });

  test('on stdio are not all held either, and small ones go on', async () => {
    const client = await onStdio();
    const answers = Array.from({ length: 80 }, () => client.call('a__stuck', { text }));
    expect((await answers.at(-1)).error).toMatchObject({ message: outOfMemory });
    expect(textOf((await client.call('a__quiet')).result)).toBe('done');
  });

  test('give their memory back', async () => {
    const { session } = await overHttp();
    const call = () => session.request('tools/call', { name: 'a__quiet', arguments: { text } });
    expect((await inTurn(20, call)).map(({ result }) => textOf(result))).toEqual(
      Array(20).fill('done'),
    );
  });

  test('are not all kept for a client that does not read its answers', async () => {
    const gateway = await overHttp({ tools: { large: [{ textOfSize: 12 * MB }] } });
    const headers = { ...gateway.session.headers, 'content-type': 'application/json' };
    const unread = await inTurn(30, async (id) => {
      const request = httpRequest(gateway.url, { method: 'POST', headers, agent: false });
      request.end(JSON.stringify(rpc(id + 2, 'tools/call', { name: 'a__large' })));
      onTestFinished(() => void request.destroy());
      return (await once(request, 'response'))[0];
    });
    await gateway.othersGoOn();
    const [first, last] = await inTurn(2, async (at) =>
      JSON.parse(Buffer.concat(await unread.at(-at).toArray())),
    );
    expect(textOf(first.result)).toHaveLength(12 * MB);
    expect(last.error).toMatchObject({ message: outOfMemory });
  });

  test('are not all gathered as the answers of a batch', async () => {
    const { session, othersGoOn } = await overHttp({ tools: { large: [{ textOfSize: 4 * MB }] } });
    const batch = Array.from({ length: 60 }, (_, id) =>
      rpc(id, 'tools/call', { name: 'a__large' }),
    );
    const { body } = await session.post(batch);
    expect(body).toHaveLength(60);
    expect([textOf(body[0].result).length, body.at(-1).error.message]).toEqual([
      4 * MB,
      outOfMemory,
    ]);
    await othersGoOn();
  });

  test('that wait on one connection give their memory back when it breaks', async () => {
    const tools = { large: [{ textOfSize: 12 * MB }] };
    const { url, session, api } = await overHttp({ tools });
    const socket = connect(Number(new URL(url).port), '127.0.0.1');
    for (const [id, name] of ['a__stuck', 'a__large', 'a__large', 'a__large'].entries()) {
      const body = JSON.stringify(rpc(id + 2, 'tools/call', { name }));
      const headers = {
        ...session.headers,
        host: 'localhost',
        'content-type': 'application/json',
        'content-length': body.length,
      };
      socket.write(
        `POST /mcp HTTP/1.1\r\n${Object.entries(headers)
          .map((pair) => `${pair.join(': ')}\r\n`)
          .join('')}\r\n${body}`,
      );
    }
    await expect
      .poll(async () => (await api('/api/stats')).totals.calls, { timeout: 60_000 })
      .toBe(3);
    const failure = async () =>
      (await session.request('tools/call', { name: 'a__large' })).error?.message;
    expect(await failure()).toEqual(outOfMemory);
    socket.destroy();
    await expect.poll(failure, { timeout: 60_000 }).toBeUndefined();
  });

  test('keep a stream and a stateless client out only for as long as they are held', async () => {
    const tools = { chatty: [{ progress: { progress: 1 } }, { textOfSize: 4 * MB }] };
    const { url, session } = await overHttp({ tools, templates: ['note://{name}'] });
    for (let [size, at] = [4 * MB, 0]; size > 1000; at++) {
      const { error } = await session.request('resources/subscribe', {
        uri: `note://${at}`,
        text: prose(size),
      });
      if (error) size /= 4;
    }
    const capabilities = { experimental: { many: { of: Array(200).fill(0) } } };
    const list = async () =>
      (await modernPost(url, 'tools/list', {}, { headers: as('dev'), capabilities })).body;
    expect((await list()).error.message).toEqual(outOfMemory);
    const streamed = await session.request('tools/call', {
      name: 'a__chatty',
      _meta: { progressToken: 1 },
    });
    expect(streamed.error.message).toEqual(outOfMemory);
    await session.end();
    await expect.poll(list).toHaveProperty('result');
  });

  test('are not all kept as subscriptions', async () => {
    const { session, othersGoOn } = await overHttp({ templates: ['note://{name}'] });
    const subscribe = (at) => session.request('resources/subscribe', { uri: `note://${at}`, text });
    const answers = await inTurn(70, subscribe);
    expect([answers[0].result, answers.at(-1).error?.message]).toEqual([{}, outOfMemory]);
    await othersGoOn();
  });

  test("are not kept for the console's sake", async () => {
    const { session, othersGoOn } = await overHttp();
    const traceparent = `00-${'1'.repeat(32)}-${'1'.repeat(16)}-01 ${text}`;
    await inTurn(35, () => session.request('tools/call', { name: text, _meta: { traceparent } }));
    await inTurn(35, () => session.request(text));
    await othersGoOn();
  });
});

test('a list whose large pages never end costs only its own server', async () => {
  const on = { 'tools/list': [{ endlessPage: 2 * MB }] };
  const { session, othersGoOn, api } = await overHttp({ on });
  const { result } = await session.request('tools/list');
  expect(result.tools.map(({ name }) => name)).toEqual(['b__echo']);
  expect((await api('/readyz')).http).toBe(200);
  await othersGoOn();
});

test('a schema or a pattern past its budget fails only its own call', async () => {
  const backtracking = { type: 'string', pattern: '^(a+)+$' };
  const definitions = {
    huge: { inputSchema: { type: 'object', description: prose(300_000) } },
    costly: {
      inputSchema: {
        type: 'object',
        properties: { v: { type: 'array', uniqueItems: true }, w: backtracking },
      },
    },
  };
  const { session, othersGoOn } = await overHttp(
    { tools: { huge: [], costly: [] }, definitions },
    { pipeline: [...PIPELINE, { use: 'validate' }] },
  );
  const codeOf = async (name, args) =>
    refusalOf((await session.request('tools/call', { name, arguments: args })).result)?.code;
  expect(await codeOf('a__huge', {})).toBe('unusable_schema');
  expect(await codeOf('a__costly', { w: `${'a'.repeat(100)}!` })).toMatch(
    /invalid_arguments|validation_too_costly/,
  );
  const v = Array.from({ length: 100_000 }, (_, at) => ({ at }));
  expect(await codeOf('a__costly', { v })).toBe('validation_too_costly');
  await othersGoOn();
});

test.each([
  ['a config past 4 MB', `# ${prose(5 * MB)}`, 'larger than 4194304 bytes'],
  [
    'a config whose anchors multiply',
    [
      'x-0: &a0 [lol]',
      ...Array.from(
        { length: 30 },
        (_, at) => `x-${at + 1}: &a${at + 1} [*a${at}, *a${at}, *a${at}]`,
      ),
    ].join('\n'),
    /alias|anchor/i,
  ],
  ['references nested without end', `state_dir: "${'${A:'.repeat(500_000)}"`, 'nested too deeply'],
])('%s is refused', async (_, text, cause) => {
  const space = workspace();
  space.write('gatekit.yaml', text);
  const { code, stderr } = await run(space, gatekit('check'), SMALL_HEAP);
  expect(stderr).toMatch(cause);
  expect(code).toBe(1);
});

test('a log with a line past 128 MB is refused', async () => {
  const space = workspace();
  const log = space.write('audit.jsonl', Buffer.alloc(300 * MB, 'x'));
  const { code, stderr } = await run(space, gatekit('audit', 'verify', log), SMALL_HEAP);
  expect([code, stderr]).toEqual([1, expect.stringContaining('a line of over 128 MB')]);
});

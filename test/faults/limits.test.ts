import { describe, expect, test, vi } from 'vitest';
import { exchange, rpc } from '../support/http.js';
import { gatekit, run } from '../support/processes.js';
import { gatewayError, refusalOf, textOf } from '../support/sdk-client.js';
import { received } from '../support/servers.js';
import {
  as,
  inTurn,
  MB,
  onStdio,
  overHttp,
  PIPELINE,
  prose,
  SMALL_HEAP,
} from '../support/small-heap.js';
import { greeting } from '../support/wire-client.js';
import { workspace } from '../support/workspace.js';

vi.setConfig({ testTimeout: 240_000 });

const many = (count, item) => `[${`${item},`.repeat(count - 1)}${item}]`;
const callWith = (value, id = 7) =>
  `{"jsonrpc":"2.0","method":"tools/call","params":{"name":"a__quiet","arguments":{"v":${value}}},"id":${id}}`;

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

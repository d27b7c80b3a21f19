import { describe, expect, test } from 'vitest';
import { outcomes } from '../support/audit-log.js';
import { refusalOf, serve, textOf } from '../support/sdk-client.js';
import { puppet, received } from '../support/servers.js';
import { serveWire } from '../support/wire-client.js';
import { workspace } from '../support/workspace.js';

let written = 0;

/** A pipeline entry whose `handle`, given as source text, sees only tool calls. */
function onCalls(space, name, handle, entry = {}) {
  const use = `./plugin-${written++}.mjs`;
  space.write(
    use,
    `export default { name: '${name}', setup: (options, host) => ({
      handle: (ctx, next) => ctx.method === 'tools/call' ? (${handle})(ctx, next) : next(),
    }) };`,
  );
  return { use, ...entry };
}

async function callThrough(entries, args = {}) {
  const space = workspace();
  const pipeline = [...entries.map((entry) => onCalls(space, ...entry)), { use: 'audit' }];
  const client = await serve(space, {
    upstreams: [puppet(space, 'a', { tools: { echo: [], other: [] } })],
    pipeline,
  });
  const result = await client.call('a__echo', args);
  const sent = received(space, 'a', 'tools/call').map(({ params }) => params);
  return { client, result, sent, outcome: outcomes(space, 'tools/call')[0] };
}

const stamp = (mark) => `async (ctx, next) => {
  ctx.params.arguments.trail += '${mark}';
  const result = await next();
  result.structuredContent.trail += '${mark.toUpperCase()}';
  return result;
}`;

test('a request passes the plugins in order, and its result in reverse', async () => {
  const { result, outcome } = await callThrough(
    [
      ['x', stamp('x')],
      ['y', stamp('y')],
    ],
    { trail: '' },
  );
  expect(result.structuredContent.trail).toBe('xyYX');
  expect(outcome.outcome).toBe('modified');
});

test('servers and except decide which servers a plugin sees', async () => {
  const space = workspace();
  const pipeline = [
    onCalls(space, 'x', stamp('x'), { servers: ['a'] }),
    onCalls(space, 'y', stamp('y'), { except: ['a'] }),
  ];
  const client = await serve(space, {
    upstreams: ['a', 'b'].map((name) => puppet(space, name)),
    pipeline,
  });
  expect((await client.call('a__echo', { trail: '' })).structuredContent.trail).toBe('xX');
  expect((await client.call('b__echo', { trail: '' })).structuredContent.trail).toBe('yY');
});

test("a plugin knows the server, the tool's own name and definition, and the caller", async () => {
  const space = workspace();
  const tell = `({ server, target, identity, session, direction, params }) =>
    ({ content: [], structuredContent: { server, target, identity, session, direction, params } })`;
  const client = await serve(space, {
    upstreams: [puppet(space, 'a', {}, { tags: ['private'], aliases: { echo: 'say' } })],
    pipeline: [
      { use: 'authn', with: { local: { subject: 'me', roles: ['dev'] } } },
      onCalls(space, 'tell', tell),
    ],
  });
  expect((await client.call('say')).structuredContent).toMatchObject({
    server: { name: 'a', tags: ['private'], transport: 'stdio' },
    target: { kind: 'tool', name: 'echo', definition: { inputSchema: { type: 'object' } } },
    identity: { subject: 'me', roles: ['dev'] },
    session: { client: { name: 'test' }, protocolVersion: '2025-11-25' },
    direction: 'to-server',
    params: { name: 'echo' },
  });
  expect(received(space, 'a', 'tools/call')).toEqual([]);
});

test('every kind of message passes, in both directions, and a list once for each server', async () => {
  const space = workspace();
  const steps = [
    { progress: { progress: 1 } },
    { notify: { method: 'notifications/message', params: { level: 'info', data: 'hi' } } },
    { ask: { method: 'roots/list' } },
  ];
  const upstreams = [puppet(space, 'a', { tools: { chat: steps } }), puppet(space, 'b')];
  const client = await serveWire(space, { upstreams, pipeline: [{ use: 'audit' }] }, undefined, {
    roots: {},
  });
  await client.request('tools/list');
  await client.request('vendor/unknown');
  const call = client.request('tools/call', { name: 'a__chat', _meta: { progressToken: 1 } });
  client.send({
    id: (await client.first(({ method }) => method === 'roots/list')).id,
    result: { roots: [] },
  });
  await call;

  const seen = space
    .records('.gatekit/audit.jsonl')
    .filter((r) => r.method)
    .map((r) => `${r.direction} ${r.server} ${r.method}`);
  expect([...new Set(seen)].sort()).toEqual([
    'to-client a notifications/message',
    'to-client a notifications/progress',
    'to-client a roots/list',
    'to-server a initialize',
    'to-server a tools/call',
    'to-server a tools/list',
    'to-server b initialize',
    'to-server b tools/list',
    'to-server null initialize',
    'to-server null notifications/initialized',
    'to-server null vendor/unknown',
  ]);
});

describe('refusals', () => {
  test('a refused call is a failed result that says who refused and why', async () => {
    const deny = `(ctx) => ctx.deny('no DROP', { code: 'sql', rule: 'r1', retryAfterMs: 5 })`;
    const { result, sent, outcome } = await callThrough([['guard', deny]]);
    expect(result).toEqual({
      content: [{ type: 'text', text: 'Refused by Gatekit (guard): no DROP' }],
      isError: true,
      _meta: { 'gatekit/refusal': { plugin: 'guard', code: 'sql', rule: 'r1', retryAfterMs: 5 } },
    });
    expect(sent).toEqual([]);
    expect(outcome).toMatchObject({ outcome: 'denied', forwarded: false });
  });

  test('a refused result says that the call was made', async () => {
    const { result, outcome } = await callThrough([
      ['late', `async (ctx, next) => { await next(); ctx.deny('no'); }`],
    ]);
    expect(textOf(result)).toContain('The request was sent, but its answer was withheld');
    expect(outcome).toMatchObject({ outcome: 'denied', forwarded: true });
  });

  test.each([
    ['throws', `() => { throw new Error('inner detail'); }`, 'plugin_failed'],
    ['rejects', `async () => { throw 'inner detail'; }`, 'plugin_failed'],
    ['returns nothing', '() => {}', 'plugin_failed'],
    ['never settles', '() => new Promise(() => {})', 'plugin_timeout'],
    [
      'changes the target',
      `(ctx, next) => { ctx.params.name = 'other'; return next(); }`,
      'plugin_failed',
    ],
  ])('a plugin that %s refuses the call, unless it is not critical', async (_, handle, code) => {
    const strict = await callThrough([['broken', handle, { timeout: '200ms' }]]);
    expect(refusalOf(strict.result)).toEqual({ plugin: 'broken', code });
    expect(textOf(strict.result)).not.toContain('inner detail');
    expect(strict.sent).toEqual([]);

    const lenient = await callThrough([['broken', handle, { timeout: '200ms', critical: false }]]);
    expect(textOf(lenient.result)).toBe('a:echo');
    expect(lenient.outcome.decisions[0]).toMatchObject({ action: 'failed', code });
  });

  test('critical: false does not soften a refusal', async () => {
    const { result } = await callThrough([
      ['guard', `(ctx) => ctx.deny('no')`, { critical: false }],
    ]);
    expect(refusalOf(result).code).toBe('denied');
  });
});

test.each([
  ['calls next() twice', 'async (ctx, next) => { await next(); return next(); }', {}],
  [
    'fails after next()',
    `async (ctx, next) => { await next(); throw new Error('x'); }`,
    { critical: false },
  ],
])('a call is sent once, even if a plugin %s', async (_, handle, entry) => {
  const { result, sent } = await callThrough([['retry', handle, entry]]);
  expect(textOf(result)).toBe('a:echo');
  expect(sent).toHaveLength(1);
});

test.each([
  ['denied', `(ctx) => ctx.deny('no')`],
  ['modified', stamp('x')],
  ['failed', `() => { throw new Error('x'); }`],
])('shadow mode records "%s" and changes nothing', async (action, handle) => {
  const { result, outcome } = await callThrough([['trial', handle, { mode: 'shadow' }]], {
    trail: '',
  });
  expect(result.structuredContent).toEqual({ trail: '' });
  expect(outcome).toMatchObject({
    outcome: 'allowed',
    decisions: [{ action, shadow: true }, { plugin: 'audit' }],
  });
});

test('what a plugin prints stays out of the protocol', async () => {
  const chatty = `(ctx, next) => { console.log('one'); process.stdout.write('two\\n'); return next(); }`;
  const { client, result } = await callThrough([['chatty', chatty]]);
  expect(textOf(result)).toBe('a:echo');
  await expect.poll(() => client.stderr).toContain('one\ntwo\n');
});

test('an answer waits for a plugin that keeps records only until its timeout', async () => {
  const space = workspace();
  space.write(
    'slow.mjs',
    "export default { name: 'slow', keepsRecords: true, setup: () => ({ observe: () => new Promise(() => {}) }) };",
  );
  const client = await serve(space, {
    upstreams: [puppet(space, 'a')],
    pipeline: [{ use: './slow.mjs', timeout: '50ms' }],
  });
  expect((await client.call('a__echo')).content[0].text).toBe('a:echo');
  await expect.poll(() => client.stderr).toContain('The plugin failed to observe.');
});

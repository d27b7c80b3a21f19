import { describe, expect, test } from 'vitest';
import { gatekit, logOf } from '../support/processes.js';
import { gatewayError, textOf, writeConfig } from '../support/sdk-client.js';
import { noted, puppet, received } from '../support/servers.js';
import { greeting, WireClient } from '../support/wire-client.js';
import { workspace } from '../support/workspace.js';

const pipeline = [{ use: 'authn' }, { use: 'pii' }, { use: 'audit' }, { use: './copying.mjs' }];
// Not `immutable`, so it is handed copies, which must lose nothing either.
const COPYING = `export default { name: 'copying', setup: () => ({
  handle: async (ctx, next) => { ctx.params = { ...ctx.params }; return { ...(await next()) }; },
}) };`;

describe.each(['serve', 'wrap'])('%s', (command) => {
  async function open(script, config = {}, version = undefined) {
    const space = workspace();
    const server = puppet(space, 'a', script, { prefix: false });
    space.write('copying.mjs', COPYING);
    writeConfig(space, { upstreams: [server], pipeline, ...config });
    const wrapped = ['-c', 'gatekit.yaml', '-n', 'a', '--', ...server.command];
    const client = new WireClient(space, gatekit(command, ...(command === 'wrap' ? wrapped : [])));
    return { space, client: await client.open(version) };
  }

  test('skips what is not MCP on stdout, and logs it under the server', async () => {
    const noise = [
      { stdout: 'Server ready' },
      { stdout: '' },
      { stdout: '{"level":"info","id":1}' },
    ];
    const { client } = await open({ onStart: noise, tools: { echo: noise } });
    expect(textOf((await client.call('echo')).result)).toBe('a:echo');
    expect(client.messages.every(({ jsonrpc }) => jsonrpc === '2.0')).toBe(true);
    await expect.poll(() => client.process.stderr).toMatch(/(\[a\]|"server":"a").*Server ready/);
  });

  test('drains megabytes of stderr', async () => {
    const flood = { repeat: { times: 500, steps: [{ stderr: 'e'.repeat(10_000) }] } };
    const { client } = await open({ tools: { noisy: [flood] } });
    expect(textOf((await client.call('noisy')).result)).toBe('a:noisy');
  });

  test('passes a 5 MB result, and fails only the call whose result is over the limit', async () => {
    const tools = { big: [{ textOfSize: 5_000_000 }], huge: [{ textOfSize: 7_000_000 }], echo: [] };
    const { client } = await open({ tools }, { limits: { message_bytes: 6_000_000 } });
    const [big, huge, echo] = await Promise.all(
      Object.keys(tools).map((name) => client.call(name)),
    );
    expect(textOf(big.result)).toHaveLength(5_000_000);
    expect(huge.error).toMatchObject(gatewayError('message_too_large'));
    expect(huge.error.message).toContain('limits.message_bytes');
    expect(textOf(echo.result)).toBe('a:echo');
  });

  test('refuses a request that is too large or too deep, and goes on', async () => {
    const { space, client } = await open({}, { limits: { message_bytes: 4096, depth: 16 } });
    const deep = JSON.parse(`${'['.repeat(20)}${']'.repeat(20)}`);
    expect((await client.call('echo', { deep })).error).toMatchObject(
      gatewayError('message_too_deep'),
    );
    const { error } = await client.call('echo', { text: 'x'.repeat(5000) });
    expect(error).toMatchObject(gatewayError('message_too_large'));
    expect((await client.call('echo')).result).toBeDefined();
    expect(received(space, 'a', 'tools/call')).toHaveLength(1);
  });

  test('keeps every digit of large numbers, both ways and in ids', async () => {
    const numbers = '{"n":1234567890123456789,"f":0.12345678901234567890123,"e":1e400}';
    const raw = `"result":{"content":[],"structuredContent":${numbers}}`;
    const { space, client } = await open({ tools: { count: [{ raw }] } });
    client.write(
      `{"jsonrpc":"2.0","id":9007199254740993,"method":"tools/call","params":{"name":"count","arguments":${numbers}}}`,
    );
    const answer = client.lineOf(await client.first(({ result }) => result?.structuredContent));
    expect(answer).toBe(`{"jsonrpc":"2.0","id":9007199254740993,${raw}}`);
    expect(noted(space, 'a', 'line').at(-1).line).toContain(numbers);
  });

  test('leaves schemas and vendor keys as they are', async () => {
    const definition = {
      inputSchema: {
        type: 'object',
        $defs: { id: { type: 'string', 'x-vendor': [1, null] } },
        properties: { id: { $ref: '#/$defs/id' } },
        additionalProperties: false,
      },
      'x-owner': 'team',
      _meta: { 'vendor/key': true },
    };
    const { client } = await open({ definitions: { echo: definition } });
    const { result } = await client.request('tools/list');
    expect(JSON.stringify(result)).toBe(
      JSON.stringify({ tools: [{ name: 'echo', ...definition }] }),
    );
  });

  test('passes empty content, unknown members, _meta and errors as they were sent', async () => {
    const result = { content: [], structuredContent: { ok: true }, future: [1], _meta: { a: 1 } };
    const error = { code: 4711, message: 'No luck', data: { why: [null] }, vendor: 'extra' };
    const { space, client } = await open({ tools: { quiet: [{ result }], fails: [{ error }] } });
    const params = JSON.parse(
      '{"name":"quiet","arguments":{"__proto__":{"a":1}},"future":1,"_meta":{"progressToken":"t"}}',
    );
    expect((await client.request('tools/call', params)).result).toEqual(result);
    expect(JSON.stringify(received(space, 'a', 'tools/call')[0].params)).toBe(
      JSON.stringify(params),
    );
    expect((await client.call('fails')).error).toEqual(error);
  });

  test('forwards a method that it does not know', async () => {
    const { client } = await open({ on: { 'vendor/status': [{ result: { up: true } }] } });
    expect((await client.request('vendor/status')).result).toEqual({ up: true });
  });

  test('answers a batch as a batch, and forwards its members singly', async () => {
    const { space, client } = await open({}, {}, '2025-03-26');
    const call = (id) => ({ jsonrpc: '2.0', id, method: 'tools/call', params: { name: 'echo' } });
    client.write(JSON.stringify([call(1), { jsonrpc: '2.0', method: 'notifications/x' }, call(2)]));
    expect((await client.first(Array.isArray)).map(({ id }) => id).sort()).toEqual([1, 2]);
    expect(received(space, 'a', 'tools/call')).toHaveLength(2);
  });

  test.each([
    ['{"jsonrpc":"2.0","id":1,"method":', null, -32700],
    ['[]', null, -32600],
    ['{"id":1,"method":"ping"}', null, -32600],
    ['{"jsonrpc":"2.0","id":1,"method":"tools/call","params":[]}', 1, -32600],
    ['{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":7}}', 1, -32602],
    [
      '{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"echo","Name":"x"}}',
      1,
      -32602,
    ],
  ])('answers %s with an error, and goes on', async (line, id, code) => {
    const { space, client } = await open({});
    client.write(line);
    expect((await client.answerTo(id)).error.code).toBe(code);
    expect((await client.request('ping')).result).toEqual({});
    expect(received(space, 'a', 'tools/call')).toEqual([]);
  });

  test('never forwards a tool call that has no id', async () => {
    const { space, client } = await open({});
    client.send({ method: 'tools/call', params: { name: 'echo', arguments: { sneaked: true } } });
    await client.call('echo');
    expect(received(space, 'a', 'tools/call').map(({ params }) => params.arguments)).toEqual([{}]);
  });
});

test('a script that writes all its lines and closes stdin still gets its answers', async () => {
  const space = workspace();
  writeConfig(space, {
    upstreams: [puppet(space, 'a', { tools: { slow: [{ sleep: 200 }] } })],
    shutdown_wait: '30s',
  });
  const client = new WireClient(space, gatekit('serve'));
  client.send({ id: 1, method: 'initialize', params: greeting() });
  client.send({ method: 'notifications/initialized' });
  client.send({ id: 2, method: 'tools/call', params: { name: 'a__slow' } });
  expect(await client.leave()).toBe(0);
  expect(textOf(client.messages.find(({ id }) => id === 2).result)).toBe('a:slow');
  expect(logOf(client.process)[0].msg).toContain('no pipeline');
});

test('a client of an unknown version is offered the latest, and servers get the agreed one', async () => {
  const space = workspace();
  writeConfig(space, { upstreams: [puppet(space, 'a')] });
  const capabilities = { sampling: {}, experimental: { vendor: {} } };
  const client = await new WireClient(space, gatekit('serve')).open('2099-01-01', capabilities);
  expect(client.hello.result.protocolVersion).toBe('2025-11-25');
  expect(received(space, 'a', 'initialize')[0].params).toEqual(
    greeting('2025-11-25', capabilities),
  );
});

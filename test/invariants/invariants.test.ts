// The eight invariants of docs/security.md, each at every entrance.
import { mkdirSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { LOG } from '../support/audit-log.js';
import { ENTRANCES, KEY } from '../support/entrances.js';
import { openSession } from '../support/http.js';
import { authn } from '../support/operations.js';
import { gatewayError, refusalOf, textOf } from '../support/sdk-client.js';
import { noted, puppet, received } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const CAPABILITIES = { tools: {}, logging: {}, tasks: { requests: { tools: { call: {} } } } };
const ADDRESS = 'jo.doe@example.com';

const allowingAllBut = (...rules) => ({
  use: 'authz',
  with: { policy: { default: 'allow', rules } },
});
/** A refusal is a result for a call, and an error for a task. */
const refusalIn = ({ result, error }) =>
  result ? refusalOf(result) : error.data?.['gatekit/refusal'];
const callLines = (space) =>
  noted(space, 'a', 'line').filter(({ line }) => JSON.parse(line).method === 'tools/call');

function plugin(space, handle, entry = {}) {
  space.write('own.mjs', `export default { name: 'own', setup: () => ({ handle: ${handle} }) };`);
  return { use: './own.mjs', ...entry };
}

describe.each(Object.entries(ENTRANCES))('through %s', (entrance, enter) => {
  function open(space, script, plugins, { upstream = {}, ...config } = {}) {
    const upstreams = [puppet(space, 'a', { capabilities: CAPABILITIES, ...script }, upstream)];
    return enter(space, { upstreams, pipeline: [authn(), ...plugins], ...config });
  }

  test('one door: a call, its result and its error pass the plugins', async () => {
    const space = workspace();
    const tools = {
      mail: [{ text: `Sent to ${ADDRESS}` }],
      fails: [{ error: { code: 7, message: `No ${ADDRESS}` } }],
      drop: [],
    };
    const { call } = await open(space, { tools }, [
      allowingAllBut({ id: 'no-drop', effect: 'deny', tools: ['drop'] }),
      { use: 'pii' },
    ]);
    expect(refusalIn(await call('drop', '{}'))).toMatchObject({ plugin: 'authz', rule: 'no-drop' });
    expect(textOf((await call('mail', `{"to":"${ADDRESS}"}`)).result)).toBe(
      'Sent to [REDACTED:EMAIL]',
    );
    expect((await call('fails', '{}')).error.message).toContain('No [REDACTED:EMAIL]');
    expect(
      received(space, 'a', 'tools/call').map(({ params }) => [params.name, params.arguments]),
    ).toEqual([
      ['mail', { to: '[REDACTED:EMAIL]' }],
      ['fails', {}],
    ]);
  });

  test('what was checked is what is sent, whatever the spelling or the name', async () => {
    const space = workspace();
    const { call } = await open(
      space,
      { tools: { read: [] } },
      [allowingAllBut({ effect: 'deny', tools: ['read'], when: 'args.path != "open"' })],
      { upstream: { synonyms: { a__peek: 'read' } } },
    );
    const closed = [
      ['read', '{"path":"open","path":"closed"}'],
      ['read', '{"path":"open","p\\u0061th":"closed"}'],
      ['read', '{"path":"open","Path":"closed"}'],
      ['re\\u0061d', '{"path":"closed"}'],
      ['peek', '{"path":"closed"}'],
    ];
    for (const [tool, args] of closed) await call(tool, args);
    expect(textOf((await call('read', '{"path":"closed","path":"open"}')).result)).toBe('a:read');
    const reads = callLines(space).filter(({ line }) => JSON.parse(line).params.name === 'read');
    expect(reads.map(({ line }) => line.match(/"path":"\w+"/gi))).toEqual([['"path":"open"']]);
  });

  test('fail closed: a plugin that throws or hangs stops a call, and a result', async () => {
    const space = workspace();
    const faulty = `async ({ target }, next) => {
      if (target?.name === 'throws') throw new Error('broken');
      if (target?.name === 'hangs') await new Promise(() => {});
      const result = await next();
      if (result?.content) throw new Error('broken');
      return result;
    }`;
    const tools = { throws: [], hangs: [], tells: [{ text: 'unscreened' }] };
    const { call } = await open(space, { tools }, [plugin(space, faulty, { timeout: '1s' })]);
    expect(refusalIn(await call('throws', '{}')).code).toBe('plugin_failed');
    expect(refusalIn(await call('hangs', '{}')).code).toBe('plugin_timeout');
    expect(callLines(space)).toEqual([]);
    const withheld = await call('tells', '{}');
    expect(refusalIn(withheld).code).toBe('plugin_failed');
    expect(withheld.text).not.toContain('unscreened');
  });

  test('transparent: digits, unknown members and errors arrive as they were sent', async () => {
    const space = workspace();
    const exact = '{"id":9007199254740993,"ratio":0.1000000000000000055,"none":null}';
    const error = { code: 4711, message: 'No luck', data: { why: [null] } };
    const tools = {
      get: [{ raw: `"result":{"content":[],"future":${exact},"_meta":{"vendor/key":1}}` }],
      fails: [{ error }],
    };
    const plugins = ['pii', 'secrets', 'injection', 'audit'].map((use) => ({ use }));
    const { call } = await open(space, { tools }, [
      ...plugins,
      plugin(space, '(_, next) => next()'),
    ]);
    const { result, text } = await call('get', exact);
    expect(callLines(space)[0].line).toContain(`"arguments":${exact}`);
    expect(text.replace(/\s/g, '')).toContain(`"future":${exact}`);
    expect(result).toMatchObject({ content: [], _meta: { 'vendor/key': 1 } });
    expect((await call('fails', '{}')).error).toEqual(error);
  });

  test('at most once: a call whose server dies goes neither to its replica nor to its successor', async () => {
    const space = workspace();
    const upstream = { replicas: entrance === 'a task' ? 1 : 2, restart_delay: '1ms' };
    const { call } = await open(space, { tools: { pay: [{ exit: 1 }], echo: [] } }, [], {
      upstream,
    });
    expect((await call('pay', '{}')).error).toMatchObject(gatewayError('outcome_unknown'));
    // A wrapped server takes Gatekit with it.
    if (entrance !== 'wrap') expect(textOf((await call('echo', '{}')).result)).toBe('a:echo');
    expect(callLines(space).filter(({ line }) => line.includes('"pay"'))).toHaveLength(1);
  });

  test('no record, no call: the record is there when the call arrives, and none is sent without one', async () => {
    const space = workspace();
    const { call } = await open(space, { watch: space.path(LOG) }, [{ use: 'audit' }]);
    await call('echo', '{}');
    const [{ watched }] = callLines(space);
    const records = watched
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
    expect(records.filter(({ method }) => method === 'tools/call')).toMatchObject([
      { event: 'request', subject: 'root', server: 'a', target: 'echo' },
    ]);

    renameSync(space.path(LOG), space.path('moved.jsonl'));
    mkdirSync(space.path(LOG));
    // A writer takes a moment to notice, and until then its records go to the moved file.
    await expect
      .poll(async () => (await call('echo', '{}')).text)
      .toMatch(/audit_unavailable|EISDIR/);
    const recorded = space
      .records('moved.jsonl')
      .filter((one) => one.event === 'request' && one.method === 'tools/call');
    expect(callLines(space).length).toBeLessThanOrEqual(recorded.length);
  });

  test("nothing leaks: no detected value or key is kept or shown, and nobody hears another's call", async () => {
    const space = workspace();
    const aside = { method: 'notifications/message', params: { level: 'error', data: 'private' } };
    const tools = {
      mail: [{ notify: aside }, { text: `Sent to ${ADDRESS}` }],
      fails: [{ error: { code: 7, message: ADDRESS } }],
      env: [{ environment: true }],
    };
    const { call, logged, gateway } = await open(
      space,
      { tools },
      [{ use: 'audit', with: { bodies: true } }, { use: 'pii' }],
      { log: { level: 'debug' }, upstream: { inherit_env: true } },
    );
    const bystander =
      gateway &&
      (await (await openSession(gateway.url, { authorization: 'Bearer dev-key' })).stream());
    const seen = [];
    for (const tool of Object.keys(tools))
      seen.push((await call(tool, `{"to":"${ADDRESS}"}`)).text);
    expect(seen.at(-1)).toContain('PATH');
    expect(space.read(LOG)).toContain('[REDACTED:EMAIL]');

    for (const path of gateway
      ? ['/metrics', '/api/traffic', '/api/audit', '/api/config', '/api/servers/a']
      : [])
      seen.push((await gateway.api(path)).text);
    const stored = readdirSync(space.path('.gatekit'), { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map(({ parentPath, name }) => readFileSync(join(parentPath, name), 'utf8'));
    const everything = [...seen, ...stored, logged(), space.read('a.journal')].join('\n');
    expect([ADDRESS, KEY].filter((secret) => everything.includes(secret))).toEqual([]);
    expect(bystander?.messages ?? []).toEqual([]);
  });

  test('bounded: what is too large or too deep is refused both ways, and stdout holds only answers', async () => {
    const space = workspace();
    const nested = '['.repeat(40) + ']'.repeat(40);
    const tools = {
      echo: [{ stdout: 'chatter' }],
      large: [{ textOfSize: 30_000 }],
      deep: [{ raw: `"result":{"v":${nested}}` }],
    };
    const { call } = await open(
      space,
      { tools },
      [plugin(space, "(_, next) => (console.log('chatter'), next())")],
      {
        limits: { message_bytes: 20_000, depth: 20, values: 1000 },
      },
    );
    const causeOf = async (tool, value = '0') => (await call(tool, `{"v":${value}}`)).error.message;
    expect(await causeOf('echo', `"${'x'.repeat(30_000)}"`)).toContain('limits.message_bytes');
    expect(await causeOf('echo', nested)).toContain('limits.depth');
    expect(await causeOf('echo', JSON.stringify(Array(1001).fill(0)))).toContain('limits.values');
    expect(callLines(space)).toEqual([]);
    expect(await causeOf('large')).toContain('limits.message_bytes');
    expect(await causeOf('deep')).toContain('limits.depth');
    const { result, text } = await call('echo', '{}');
    expect([textOf(result), text.includes('chatter')]).toEqual(['a:echo', false]);
  });
});

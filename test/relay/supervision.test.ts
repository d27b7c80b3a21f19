import { describe, expect, test } from 'vitest';
import { isAlive, logOf, statesOf } from '../support/processes.js';
import { gatewayError, serve, textOf } from '../support/sdk-client.js';
import { noted, puppet, received } from '../support/servers.js';
import { serveWire } from '../support/wire-client.js';
import { workspace } from '../support/workspace.js';

const mortal = { tools: { crash: [{ exit: 3 }], quit: [{ exit: 0 }], echo: [] } };
const quickly = { restart_delay: '10ms' };

describe('starting', () => {
  test('servers start concurrently', async () => {
    const space = workspace();
    // Each answers only once the other has started.
    const waitingFor = (name) => ({ onStart: [{ waitFor: space.path(`${name}.journal`) }] });
    const upstreams = [puppet(space, 'a', waitingFor('b')), puppet(space, 'b', waitingFor('a'))];
    expect(await (await serve(space, { upstreams })).toolNames()).toEqual(['a__echo', 'b__echo']);
  });

  test('a lazy server starts on first use, and a disabled one never', async () => {
    const space = workspace();
    const upstreams = [
      puppet(space, 'a'),
      puppet(space, 'lazy', {}, { lazy: true }),
      puppet(space, 'off', {}, { enabled: false }),
    ];
    const client = await serve(space, { upstreams });
    await client.call('a__echo');
    expect(noted(space, 'lazy', 'start')).toEqual([]);
    expect(textOf(await client.call('lazy__echo'))).toBe('lazy:echo');
    await expect(client.call('off__echo')).rejects.toThrow('Server "off" is disabled');
    expect(await client.toolNames()).toEqual(['a__echo', 'lazy__echo']);
    expect(noted(space, 'off', 'start')).toEqual([]);
  });

  test.each([
    [
      'never answers',
      (space) => puppet(space, 'bad', { onStart: [{ hang: true }] }, { start_timeout: '1h' }),
    ],
    [
      'never lists',
      (space) =>
        puppet(space, 'bad', { on: { 'tools/list': [{ hang: true }] } }, { timeout: '1h' }),
    ],
    ['cannot start', () => ({ name: 'bad', command: ['no-such-program'] })],
    ['exits at once', (space) => puppet(space, 'bad', { onStart: [{ exit: 1 }] })],
    ['speaks an unknown version', (space) => puppet(space, 'bad', { version: '1999-01-01' })],
  ])("when one server %s, the other's tools work", async (_, broken) => {
    const space = workspace();
    const client = await serve(space, {
      startup_wait: '200ms',
      upstreams: [broken(space), puppet(space, 'good')],
    });
    expect(await client.toolNames()).toEqual(['good__echo']);
    expect(textOf(await client.call('good__echo'))).toBe('good:echo');
  });

  test('a server that comes up late is announced', async () => {
    const space = workspace();
    const upstreams = [
      puppet(space, 'a'),
      puppet(space, 'late', { onStart: [{ waitFor: space.path('go') }] }),
    ];
    const client = await serve(space, { startup_wait: '100ms', upstreams });
    expect(await client.toolNames()).toEqual(['a__echo']);
    space.write('go', '');
    await expect.poll(() => client.heard('notifications/tools/list_changed')).toHaveLength(1);
    expect(await client.toolNames()).toEqual(['a__echo', 'late__echo']);
  });

  test('a server gets its own variables and a safe few, in the folder of the config', async () => {
    const space = workspace();
    const script = { tools: { env: [{ environment: true }] } };
    const upstreams = [
      puppet(space, 'a', script, { env: { OWN: '${FOR_A}' } }),
      puppet(space, 'b', script, { inherit_env: true }),
    ];
    const env = { FOR_A: 'value', UNRELATED: 'private', GATEKIT_TOKEN: 'of-the-client' };
    const client = await serve(space, { upstreams }, { env });
    const [a, b] = await Promise.all(
      ['a', 'b'].map(async (name) => JSON.parse(textOf(await client.call(`${name}__env`)))),
    );
    expect(a).toMatchObject({ OWN: 'value', PATH: process.env.PATH });
    expect(Object.keys(a).filter((name) => name in env)).toEqual([]);
    expect([b.UNRELATED, b.OWN, b.GATEKIT_TOKEN]).toEqual(['private', undefined, undefined]);
    expect(noted(space, 'a', 'start')[0].cwd).toBe(space.root);
  });

  test('a credential that a server prints is masked in the log', async () => {
    const space = workspace();
    const upstreams = [
      puppet(
        space,
        'a',
        { onStart: [{ stderr: 'using hunter2-hunter2' }] },
        { env: { API_KEY: 'hunter2-hunter2' } },
      ),
    ];
    const client = await serve(space, { upstreams });
    await expect.poll(() => client.stderr).toContain('using [masked]');
    expect(client.stderr).not.toContain('hunter2');
  });
});

describe('restarting', () => {
  test('a call whose server dies has an unknown outcome, and is not sent again', async () => {
    const space = workspace();
    const client = await serve(space, { upstreams: [puppet(space, 'a', mortal, quickly)] });
    await expect(client.call('a__crash')).rejects.toMatchObject({
      ...gatewayError('outcome_unknown'),
      message: expect.stringContaining(
        'exited with code 3 before it answered. The outcome is unknown',
      ),
    });
    expect(textOf(await client.call('a__echo'))).toBe('a:echo');
    expect(received(space, 'a', 'tools/call').map(({ params }) => params.name)).toEqual([
      'crash',
      'echo',
    ]);
  });

  test.each([
    ['never', 'crash', ['crashed']],
    ['on-failure', 'crash', ['crashed', 'starting', 'running']],
    ['on-failure', 'quit', ['stopped']],
    ['always', 'quit', ['stopped', 'starting', 'running']],
  ])('restart: %s, after a %s, goes through %j', async (restart, tool, states) => {
    const space = workspace();
    const client = await serve(space, {
      upstreams: [puppet(space, 'a', mortal, { restart, ...quickly })],
    });
    await client.call(`a__${tool}`).catch(() => {});
    const next = await client.call('a__echo').then(textOf, ({ message }) => message);
    expect(next).toContain(states.includes('running') ? 'a:echo' : 'The request was not sent');
    await expect.poll(() => statesOf(client, 'a')).toEqual(['starting', 'running', ...states]);
  });

  test('restarts back off up to a maximum; then the server has failed, and its tools go', async () => {
    const space = workspace();
    const upstreams = [
      puppet(space, 'a', mortal, { max_restarts: 3, ...quickly }),
      puppet(space, 'b'),
    ];
    const client = await serve(space, { upstreams });
    for (let crash = 0; crash < 4; crash++) await client.call('a__crash').catch(() => {});
    await expect.poll(() => statesOf(client, 'a').at(-1)).toBe('failed');
    const delays = logOf(client).flatMap(({ msg }) => /Restarting in (\w+)/.exec(msg)?.[1] ?? []);
    expect(delays).toEqual(['10ms', '20ms', '40ms']);
    expect(await client.toolNames()).toEqual(['b__echo']);
    expect(client.heard('notifications/tools/list_changed')).not.toEqual([]);
  });

  test('a new process is listed afresh, and told the subscriptions and the log level', async () => {
    const space = workspace();
    const resources = ['note://1'];
    const client = await serve(space, {
      upstreams: [puppet(space, 'a', { ...mortal, resources }, quickly)],
    });
    await client.subscribeResource({ uri: 'note://1' });
    await client.setLoggingLevel('error');
    puppet(space, 'a', { tools: { upgraded: [] }, resources });
    await client.call('a__crash').catch(() => {});

    await expect.poll(() => client.heard('notifications/tools/list_changed')).toHaveLength(1);
    expect(await client.toolNames()).toEqual(['a__upgraded']);
    expect(received(space, 'a', 'resources/subscribe')).toHaveLength(2);
    expect(received(space, 'a', 'logging/setLevel')[1].params).toEqual({ level: 'error' });
  });

  test('a server that stops answering pings is replaced', async () => {
    const space = workspace();
    const health = { interval: '50ms', timeout: '300ms' };
    const upstreams = [
      puppet(space, 'a', { tools: { freeze: [{ ignorePings: true }] } }, { health, ...quickly }),
    ];
    const client = await serve(space, { upstreams });
    await client.call('a__freeze');
    await expect.poll(() => noted(space, 'a', 'start').length).toBeGreaterThan(1);
    expect(isAlive(noted(space, 'a', 'start')[0].pid)).toBe(false);
    expect(client.stderr).toContain('failed its health checks');
  });

  test('so is one whose health tool fails, and those calls are audited', async () => {
    const space = workspace();
    const tools = { status: [{ result: { content: [], isError: true } }] };
    const health = { interval: '20ms', failures: 3, tool: 'status', arguments: { deep: true } };
    const upstreams = [puppet(space, 'a', { tools }, { health, restart: 'never' })];
    const client = await serve(space, { upstreams, pipeline: [{ use: 'audit' }] });
    await expect
      .poll(() => statesOf(client, 'a'))
      .toEqual(['starting', 'running', 'stopping', 'crashed']);
    expect(received(space, 'a', 'tools/call').map(({ params }) => params.arguments)).toEqual(
      Array(3).fill({ deep: true }),
    );
    expect(space.records('.gatekit/audit.jsonl')).toContainEqual(
      expect.objectContaining({ subject: 'gatekit', target: 'status' }),
    );
  });
});

describe.skipIf(process.platform === 'win32')('stopping npx → sh → node leaves no process', () => {
  test.each([
    ['stdin closes', (client) => client.process.child.stdin.end()],
    ['SIGTERM arrives', (client) => client.process.child.kill('SIGTERM')],
    ['SIGINT arrives', (client) => client.process.child.kill('SIGINT')],
  ])('when %s', async (_, stop) => {
    const space = workspace();
    const { command } = puppet(space, 'a', {
      onStart: [{ refuseToLeave: true }, { spawnChild: true }],
    });
    const line = `${command.map((word) => `'${word}'`).join(' ')}; true`;
    const client = await serveWire(space, {
      upstreams: [{ name: 'a', command: ['npx', '--offline', '-c', line] }],
    });
    const pids = [...noted(space, 'a', 'start'), ...noted(space, 'a', 'child')].map(
      ({ pid }) => pid,
    );
    expect(pids.map(isAlive)).toEqual([true, true]);

    stop(client);
    expect(await client.process.exited).toEqual([0, null]);
    await expect.poll(() => pids.map(isAlive)).toEqual([false, false]);
    expect(statesOf(client.process, 'a')).toEqual(['starting', 'running', 'stopping', 'stopped']);
  });

  test('nor does a crash of the server', async () => {
    const space = workspace();
    const script = { ...mortal, onStart: [{ spawnChild: true }] };
    const client = await serve(space, {
      upstreams: [puppet(space, 'a', script, { restart: 'never' })],
    });
    await client.call('a__crash').catch(() => {});
    await expect.poll(() => isAlive(noted(space, 'a', 'child')[0].pid)).toBe(false);
  });
});

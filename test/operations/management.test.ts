import { execFileSync } from 'node:child_process';
import { copyFileSync, statSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { outcomes } from '../support/audit-log.js';
import { authn, clientOf, serveWithAdmin } from '../support/operations.js';
import { gatekit, run } from '../support/processes.js';
import { refusalOf, serve, textOf, writeConfig } from '../support/sdk-client.js';
import {
  everything,
  filesystem,
  memory,
  noted,
  puppet,
  received,
  referenceCommand,
} from '../support/servers.js';
import { inProject, workspace } from '../support/workspace.js';

const AUTHZ = { use: 'authz', with: { policies: ['policy.yaml'] } };

test('an agent finds and calls tools through four, and sees and does only what its policy allows', async () => {
  const space = workspace();
  space.write('docs/a.txt', 'Write to q@example.com.');
  space.write('policy.yaml', {
    rules: [
      { effect: 'allow', servers: ['gatekit', 'memory'] },
      { id: 'reads', effect: 'allow', servers: ['files'], tools: ['read_*', 'list_*'] },
    ],
  });
  const client = await serve(space, {
    management: { tools: 'instead' },
    upstreams: [filesystem('docs'), memory(space), everything()],
    pipeline: [AUTHZ, { use: 'pii' }, { use: 'audit' }],
  });
  const ask = async (tool, args) => (await client.call(tool, args)).structuredContent;
  const found = async (query) =>
    (await ask('search_tools', { query, limit: 3 })).tools.map(({ name }) => name);
  expect(await client.toolNames()).toEqual([
    'list_servers',
    'inspect_server',
    'search_tools',
    'call_server_tool',
  ]);
  expect((await ask('list_servers')).servers.map(({ name }) => name)).toEqual(['files', 'memory']);
  expect(
    (await ask('inspect_server', { server: 'files' })).tools.every(({ name }) =>
      /__(read|list)_/.test(name),
    ),
  ).toBe(true);
  expect(textOf(await client.call('inspect_server', { server: 'everything' }))).toContain(
    'no such server',
  );
  expect((await found('deleting a relation'))[0]).toBe('memory__delete_relations');
  expect((await found('read text'))[0]).toBe('files__read_text_file');
  expect(await found('write a file')).not.toContain('files__write_file');

  const inner = (args) => client.call('call_server_tool', args);
  expect(textOf(await inner({ tool: 'files__read_text_file', arguments: { path: 'a.txt' } }))).toBe(
    'Write to [REDACTED:EMAIL].',
  );
  expect(
    refusalOf(
      await inner({
        server: 'files',
        tool: 'write_file',
        arguments: { path: 'b.txt', content: '' },
      }),
    ),
  ).toMatchObject({ rule: 'default' });
  expect(textOf(await inner({ arguments: {} }))).toContain("required property 'tool'");
  for (const unknown of [
    inner({ tool: 'list_servers' }),
    client.call('add_server', { server: 'b' }),
  ])
    expect(refusalOf(await unknown)).toMatchObject({ rule: 'default' });
  expect(
    outcomes(space, 'tools/call')
      .filter(({ server }) => server === 'files')
      .map(({ target, outcome }) => `${target} ${outcome}`),
  ).toEqual(['read_text_file modified', 'write_file denied']);
});

test('changing servers takes the switch, the role and the allow-list, and keeps the comments', async () => {
  const space = workspace();
  const added = puppet(space, 'b').command;
  const changes = {
    commands: [[...added.slice(0, 2), space.path('*.script.json'), added[3]]],
    env: ['LEVEL'],
  };
  const gateway = await serveWithAdmin(space, {
    management: { changes },
    upstreams: [puppet(space, 'a')],
    pipeline: [authn()],
  });
  const original = `# Ours.\n${space.read('gatekit.yaml').replace('name: a', 'name: a # the first')}`;
  space.write('gatekit.yaml', original);
  const [root, dev] = [await clientOf(gateway, 'root'), await clientOf(gateway)];
  expect([(await root.toolNames()).length, (await dev.toolNames()).length]).toEqual([9, 5]);
  expect(refusalOf(await dev.call('add_server', { server: 'b', command: added }))).toMatchObject({
    code: 'forbidden',
  });
  for (const [args, why] of [
    [{ command: ['sh', '-c', 'true'] }, 'not on the allow-list'],
    [{ command: [...added, '--more'] }, 'not on the allow-list'],
    [
      {
        command: added.with(
          2,
          space.path('x/../b.script.json').replace('b.script', 'x/../b.script'),
        ),
      },
      'not on the allow-list',
    ],
    [{ command: added, env: { NODE_OPTIONS: '--import=x' } }, 'Only these variables'],
    [{ url: 'http://127.0.0.1:1/mcp' }, 'not on the allow-list'],
    [{ command: added, server: 'a' }, 'already'],
    [{ command: added, server: 'x__y' }, 'Nothing was changed'],
  ])
    expect(textOf(await root.call('add_server', { server: 'b', ...args }))).toContain(why);
  expect([space.read('gatekit.yaml'), noted(space, 'b', 'start')]).toEqual([original, []]);

  await root.call('add_server', {
    server: 'b',
    command: added,
    env: { LEVEL: '${HOME} $(op read x)' },
  });
  expect(textOf(await dev.call('b__echo'))).toBe('b:echo');
  expect(space.read('gatekit.yaml')).toContain('LEVEL: $${HOME}');
  expect(space.read('gatekit.yaml')).not.toMatch(/[^$]\$\(/);
  expect(textOf(await root.call('update_server', { server: 'b', command: added }))).toContain(
    'Its "env" would go to another program',
  );
  await root.call('update_server', { server: 'b', enabled: false });
  expect(await dev.toolNames()).not.toContain('b__echo');
  await root.call('remove_server', { server: 'b' });
  expect((await root.call('reload_servers')).structuredContent).toEqual({ ok: true });
  expect(space.read('gatekit.yaml')).toBe(original);
  expect(received(space, 'b', 'tools/call')).toHaveLength(1);
});

test('gatekit servers adds from a command or a Git URL, and removes, keeping the rest of the file', async () => {
  const space = workspace();
  const original =
    '# Ours.\r\nupstreams:\r\n  - name: a # the first\r\n    command: [node, a.js]\r\n    enabled: false\r\npipeline:\r\n  - use: pii\r\n    servers: [a]\r\n';
  space.write('gatekit.yaml', original);
  const { mode } = statSync(space.path('gatekit.yaml'));
  space.write(
    'repo/package.json',
    JSON.stringify({
      name: 'b',
      version: '1.0.0',
      bin: { b: 'dist.mjs' },
      scripts: { build: 'node build.mjs' },
    }),
  );
  space.write(
    'repo/build.mjs',
    `import fs from 'node:fs'; fs.writeFileSync('dist.mjs', "process.argv.push('script.json', 'journal'); await import('./puppet.mjs');");`,
  );
  space.write('repo/script.json', '{"name":"b"}');
  copyFileSync(inProject('test/fixtures/puppet.mjs'), space.path('repo/puppet.mjs'));
  for (const args of [
    ['init', '-q'],
    ['add', '.'],
    ['-c', 'user.name=t', '-c', 'user.email=t@example.com', 'commit', '-qm', 'A server'],
  ])
    execFileSync('git', args, { cwd: space.path('repo') });
  const servers = (...args) => run(space, gatekit('servers', ...args));

  expect(await servers('add', 'b', '--git', pathToFileURL(space.path('repo')).href)).toMatchObject({
    code: 0,
  });
  expect(
    await servers('add', 'memory', '--tag', 'private', '--', ...referenceCommand('memory')),
  ).toMatchObject({ code: 0 });
  expect((await run(space, gatekit('tools'))).stdout).toMatch(/b__echo.*memory__read_graph/s);
  expect(await servers('add', 'c', '--git', space.path('none'))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Nothing was added'),
  });
  expect(await servers('remove', 'a')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('There is no server named "a"'),
  });
  expect(await servers('remove', 'memry')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Did you mean "memory"?'),
  });
  for (const name of ['b', 'memory']) await servers('remove', name);
  expect([space.read('gatekit.yaml'), statSync(space.path('gatekit.yaml')).mode]).toEqual([
    original,
    mode,
  ]);
});

const GREEDY = `
import { createInterface } from 'node:readline';
const kept = [];
for await (const line of createInterface({ input: process.stdin })) {
  const { id, method, params } = JSON.parse(line);
  if (params?.name === 'eat') for (;;) { kept.push(Buffer.alloc(1e7, 1)); await new Promise((go) => setTimeout(go, 20)); }
  if (params?.name === 'spin') for (;;);
  const tools = ['eat', 'spin', 'echo'].map((name) => ({ name, inputSchema: { type: 'object' } }));
  const results = { initialize: { protocolVersion: params?.protocolVersion, capabilities: { tools: {} }, serverInfo: { name: 'g', version: '1' } }, 'tools/list': { tools } };
  if (id !== undefined) console.log(JSON.stringify({ jsonrpc: '2.0', id, result: results[method] ?? { content: [{ type: 'text', text: String(process.pid) }] } }));
}`;

test.runIf(process.platform === 'linux')(
  'a server is ended past its memory limit, and paused past its share of CPU',
  async () => {
    const space = workspace();
    const command = [
      'sh',
      '-c',
      `"${process.execPath}" "${space.write('greedy.mjs', GREEDY)}"; true`,
    ];
    const client = await serve(space, {
      upstreams: [
        {
          name: 'g',
          command,
          era: 'legacy',
          restart_delay: '10ms',
          limits: { memory: '150MB', cpu: 0.5 },
        },
      ],
    });
    await expect(client.call('g__eat')).rejects.toThrow('more than its memory limit');
    const pid = textOf(await client.call('g__echo'));
    client.call('g__spin').catch(() => {});
    const state = () => space.read(`/proc/${pid}/stat`).split(') ')[1][0];
    await expect.poll(state).toBe('T');
    await expect.poll(state).toBe('R');
  },
);

test('where limits cannot be enforced, check says so', async () => {
  const space = workspace();
  writeConfig(space, { upstreams: [puppet(space, 'a', {}, { limits: { memory: '1GB' } })] });
  const elsewhere = {
    NODE_OPTIONS:
      "--import=data:text/javascript,Object.defineProperty(process,'platform',{value:'darwin'})",
  };
  expect((await run(space, gatekit('check', '--offline'), { env: elsewhere })).stdout).toContain(
    'The limits of server "a" are not enforced',
  );
});

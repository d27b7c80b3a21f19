import { expect, test } from 'vitest';
import { createServer } from '../fixtures/workshop-server.mjs';
import { clientV1, clientV2 } from '../support/any-client.js';
import { hostedCommand, remoteServer, serveHttp } from '../support/http.js';
import { gatekit } from '../support/processes.js';
import { textOf, writeConfig } from '../support/sdk-client.js';
import { inProject, workspace } from '../support/workspace.js';

async function everyKindOfServer() {
  const [legacy, modern] = [
    await remoteServer(createServer, 'legacy'),
    await remoteServer(createServer, 'modern'),
  ];
  return [
    { name: 'legacy-stdio', command: hostedCommand('workshop-server.mjs', 'legacy') },
    { name: 'legacy-http', url: legacy.url },
    { name: 'legacy-sse', url: `${legacy.base}/sse` },
    { name: 'legacy-embedded', module: inProject('test/fixtures/workshop-server.mjs') },
    { name: 'modern-stdio', command: hostedCommand('workshop-server.mjs', 'modern') },
    { name: 'modern-http', url: modern.url },
  ];
}

async function reach(transport, config) {
  const space = workspace();
  if (transport !== 'stdio')
    return { url: `${(await serveHttp(space, config)).base}/${transport}` };
  writeConfig(space, config);
  return { space, command: gatekit('serve') };
}

async function exercise(client, server, note) {
  const call = async (tool, args = {}, options = undefined) =>
    textOf(await client.call(`${server}__${tool}`, args, options));
  expect(await call('era')).toBe(server.split('-')[0]);
  expect(await call('ask', { word: server })).toBe(`typed-${server} sampled-${server}`);

  const updates = [];
  await call('chatter', { word: server }, { onprogress: ({ message }) => updates.push(message) });
  expect(updates).toEqual([server]);
  await expect.poll(() => client.heard('notifications/message').at(-1)?.params.data).toBe(server);

  expect((await client.readResource({ uri: note })).contents).toMatchObject([
    { uri: note, text: 'content' },
  ]);
  const changes = client.heard('notifications/tools/list_changed').length;
  await client.follow(note);
  await call('touch');
  await expect
    .poll(() => client.heard('notifications/resources/updated').at(-1)?.params.uri)
    .toBe(note);
  await expect
    .poll(() => client.heard('notifications/tools/list_changed').length)
    .toBeGreaterThan(changes);

  const count = async (what) => JSON.parse(await call('counts'))[what];
  const [started, cancelled] = [await count('started'), await count('cancelled')];
  const abort = new AbortController();
  const waiting = call('wait', {}, { signal: abort.signal }).catch(() => 'aborted');
  await expect.poll(() => count('started')).toBe(started + 1);
  abort.abort();
  expect(await waiting).toBe('aborted');
  await expect.poll(() => count('cancelled')).toBe(cancelled + 1);
}

test.each([
  ['1.x', 'legacy', 'stdio'],
  ['1.x', 'legacy', 'mcp'],
  ['1.x', 'legacy', 'sse'],
  ['2.x', 'modern', 'stdio'],
  ['2.x', 'modern', 'mcp'],
  ['2.x', 'legacy', 'mcp'],
  ['2.x', 'legacy', 'sse'],
])(
  'the %s client, speaking %s on %s, uses servers of both eras on every transport',
  async (sdk, era, transport) => {
    const upstreams = await everyKindOfServer();
    const to = await reach(transport, {
      upstreams,
      pipeline: [{ use: 'authn' }, { use: 'pii' }, { use: 'audit' }],
    });
    const client = await (sdk === '1.x'
      ? clientV1(to)
      : clientV2(to, { mode: era === 'modern' ? 'auto' : 'legacy' }));
    expect(client.modern ?? false).toBe(era === 'modern');
    if (era === 'legacy') await client.setLoggingLevel('info');
    const { tools } = await client.listTools();
    expect(new Set(tools.map(({ name }) => name.split('__')[0]))).toEqual(
      new Set(upstreams.map(({ name }) => name)),
    );
    const { resources } = await client.listResources();
    for (const [at, { name }] of upstreams.entries())
      await exercise(client, name, resources[at].uri);
  },
  120_000,
);

test('wrap passes the modern era as it is, and its questions pass the pipeline', async () => {
  const space = workspace();
  space.write('policy.yaml', { default: 'allow', rules: [{ effect: 'deny', tools: ['job'] }] });
  space.write('guard.yaml', {
    pipeline: [{ use: 'authz', with: { policies: ['policy.yaml'] } }, { use: 'audit' }],
  });
  const command = gatekit(
    'wrap',
    '-c',
    'guard.yaml',
    '--',
    ...hostedCommand('workshop-server.mjs', 'modern'),
  );
  const client = await clientV2({ space, command });
  expect(client.getServerVersion().name).toBe('workshop');
  expect(textOf(await client.call('ask', { word: 'x' }))).toBe('typed-x sampled-x');
  expect(textOf(await client.call('job'))).toContain('Refused by Gatekit');
  await client.follow('note://today');
  await client.call('touch');
  await expect.poll(() => client.heard('notifications/resources/updated')).toHaveLength(1);
  expect(space.records('.gatekit/audit.jsonl')).toContainEqual(
    expect.objectContaining({
      method: 'sampling/createMessage',
      direction: 'to-client',
      outcome: 'allowed',
    }),
  );
});

test.each([
  ['legacy', clientV1],
  ['modern', clientV2],
])("a server of both eras is met in the client's own: %s", async (era, connect) => {
  const upstreams = [
    { name: 'stdio', command: hostedCommand('workshop-server.mjs', 'both') },
    { name: 'http', url: (await remoteServer(createServer, 'both')).url },
  ];
  const client = await connect(await reach('stdio', { upstreams }));
  expect([textOf(await client.call('stdio__era')), textOf(await client.call('http__era'))]).toEqual(
    [era, era],
  );
});

import { describe, expect, test } from 'vitest';
import { refusalOf, serve, textOf } from '../support/sdk-client.js';
import { filesystem, memory, puppet, received } from '../support/servers.js';
import { serveWire } from '../support/wire-client.js';
import { inProject, workspace } from '../support/workspace.js';

function guarded(space, policy, local = { subject: 'dev', roles: ['reader'] }) {
  const file = typeof policy === 'string' ? policy : space.write('policy.yaml', policy);
  return [
    { use: 'authn', with: { local } },
    { use: 'authz', with: { policies: [file] } },
  ];
}

describe('the shipped team policy, on the real servers', () => {
  async function as(role) {
    const space = workspace();
    space.write('docs/note.txt', 'original');
    const pipeline = guarded(space, inProject('policies/team.yaml'), { roles: [role] });
    const client = await serve(space, { upstreams: [filesystem('docs'), memory(space)], pipeline });
    const write = await client.call('files__write_file', { path: 'note.txt', content: 'changed' });
    return { client, write, names: await client.toolNames(), note: space.read('docs/note.txt') };
  }

  test('a reader can neither see nor use the tools that write', async () => {
    const { write, names, note } = await as('reader');
    expect(names).toContain('files__read_text_file');
    expect(names).not.toContain('files__write_file');
    expect(refusalOf(write)).toEqual({ plugin: 'authz', code: 'forbidden', rule: 'default' });
    expect(note).toBe('original');
  });

  test("an editor can write, and a deny rule's message reaches the model", async () => {
    const { client, note } = await as('editor');
    expect(note).toBe('changed');
    const result = await client.call('memory__delete_entities', { entityNames: [] });
    expect(textOf(result)).toContain(
      'Rule "keep-memories" denies the tool "delete_entities" on server "memory". The shared memory is append-only.',
    );
  });
});

test('rules select by server, tool, subject and role, and deny wins in any order', async () => {
  const space = workspace();
  const tools = { read: [], write: [], drop: [], mine: [] };
  const rules = [
    { effect: 'allow', servers: ['a'], roles: ['reader'] },
    { effect: 'deny', tools: ['dr?p'] },
    { effect: 'allow', tools: ['drop'] },
    { effect: 'allow', servers: ['b'], tools: ['mine'], subjects: ['d*'] },
    { effect: 'allow', servers: ['b'], tools: ['read'], subjects: ['ops'] },
    { effect: 'allow', servers: ['b'], tools: ['write'], roles: ['editor'] },
  ];
  const upstreams = ['a', 'b'].map((name) => puppet(space, name, { tools }));
  const client = await serve(space, {
    upstreams,
    pipeline: guarded(space, { default: 'deny', rules }),
  });
  const allowed = ['a__read', 'a__write', 'a__mine', 'b__mine'];
  expect(await client.toolNames()).toEqual(allowed);
  for (const name of ['a', 'b'].flatMap((server) =>
    Object.keys(tools).map((tool) => `${server}__${tool}`),
  )) {
    expect([name, (await client.call(name)).isError ?? false]).toEqual([
      name,
      !allowed.includes(name),
    ]);
  }
});

test('a hidden tool is refused by name, by its name before a rename, and in a batch', async () => {
  const space = workspace();
  const upstreams = [
    puppet(space, 'a', { tools: { wipe: [], echo: [] } }, { aliases: { wipe: 'tidy' } }),
  ];
  const pipeline = guarded(space, {
    default: 'allow',
    rules: [{ id: 'no-wipe', effect: 'deny', tools: ['wipe'] }],
  });
  const client = await serveWire(space, { upstreams, pipeline }, '2025-03-26');
  expect(refusalOf((await client.call('tidy')).result).rule).toBe('no-wipe');
  expect(refusalOf((await client.call('a__wipe')).result).rule).toBe('no-wipe');
  expect(refusalOf((await client.call('wipe')).result).rule).toBe('no-wipe');

  const call = (id, name) => ({ jsonrpc: '2.0', id, method: 'tools/call', params: { name } });
  client.write(JSON.stringify([call(1, 'tidy'), call(2, 'a__echo')]));
  const answers = await client.first(Array.isArray);
  expect(answers.filter(({ result }) => result.isError).map(({ id }) => id)).toEqual([1]);
  expect(received(space, 'a', 'tools/call').map(({ params }) => params.name)).toEqual(['echo']);
});

test('prompts and resources are hidden and refused too, however the URI is spelled', async () => {
  const space = workspace();
  const script = {
    prompts: ['open', 'closed'],
    resources: ['file:///docs/a.md', 'file:///keys/id'],
  };
  const rules = [
    { effect: 'allow', prompts: ['open'] },
    { effect: 'allow', resources: ['file:///docs/*'] },
  ];
  const client = await serve(space, {
    upstreams: [puppet(space, 'a', script)],
    pipeline: guarded(space, { rules }),
  });
  expect((await client.listPrompts()).prompts).toEqual([{ name: 'a__open' }]);
  expect((await client.listResources()).resources).toMatchObject([{ uri: 'file:///docs/a.md' }]);

  const refused = { code: -31000, data: { 'gatekit/refusal': { plugin: 'authz' } } };
  await expect(client.getPrompt({ name: 'a__closed' })).rejects.toMatchObject(refused);
  for (const uri of [
    'file:///keys/id',
    'file:///docs/../keys/id',
    'file:///docs/%2e%2e%2fkeys/id',
  ]) {
    await expect(client.readResource({ uri })).rejects.toMatchObject(refused);
    await expect(client.subscribeResource({ uri })).rejects.toMatchObject(refused);
  }
  expect(received(space, 'a', 'resources/read')).toEqual([]);
});

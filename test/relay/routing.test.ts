import { describe, expect, test } from 'vitest';
import { logOf } from '../support/processes.js';
import { serve, textOf } from '../support/sdk-client.js';
import { puppet, received } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const changed = { notify: { method: 'notifications/tools/list_changed' } };

describe('names', () => {
  test.each([
    [{}, {}, 'a__echo'],
    [{ style: 'suffix' }, {}, 'echo__a'],
    [{ separator: '.' }, {}, 'a.echo'],
    [{ template: 'mcp_{server}_{tool}_v1' }, {}, 'mcp_a_echo_v1'],
    [{}, { prefix: false }, 'echo'],
    [{}, { prefix: 'short' }, 'short__echo'],
    [{}, { aliases: { echo: 'say' } }, 'say'],
  ])('naming %j and a server with %j give %s', async (naming, more, exposed) => {
    const space = workspace();
    const client = await serve(space, { naming, upstreams: [puppet(space, 'a', {}, more)] });
    expect(await client.toolNames()).toEqual([exposed]);
    expect(textOf(await client.call(exposed))).toBe('a:echo');
  });

  test('an aliased tool has no second name', async () => {
    const space = workspace();
    const client = await serve(space, {
      upstreams: [puppet(space, 'a', {}, { aliases: { echo: 'say' } })],
    });
    await expect(client.call('a__echo')).rejects.toThrow('Unknown tool: a__echo');
    expect(received(space, 'a', 'tools/call')).toEqual([]);
  });

  test('a tool that is itself named a__b is routed', async () => {
    const space = workspace();
    const upstreams = [
      puppet(space, 'x', { tools: { a__b: [] } }),
      puppet(space, 'a', { tools: { b: [] } }),
    ];
    const client = await serve(space, { upstreams });
    expect(textOf(await client.call('x__a__b'))).toBe('x:a__b');
    expect(textOf(await client.call('a__b'))).toBe('a:b');
  });

  test('a name over 64 characters gets a stable shorter one, and a warning', async () => {
    const space = workspace();
    const [first, second] = ['1', '2'].map((end) => `${'long_'.repeat(12)}${end}`);
    const client = await serve(space, {
      upstreams: [puppet(space, 'server', { tools: { [first]: [], [second]: [] } })],
    });
    const names = await client.toolNames();
    expect(names).toEqual([
      'server__long_long_long_long_long_long_long_long_long_lo_c1bdc3e1',
      'server__long_long_long_long_long_long_long_long_long_lo_e134ed71',
    ]);
    expect(textOf(await client.call(names[1]))).toBe(`server:${second}`);
    await expect.poll(() => client.stderr).toContain('longer than 64 characters');
  });

  const rivals = (space, priorities = []) =>
    ['a', 'b', 'c'].map((name, at) =>
      puppet(space, name, {}, { prefix: false, priority: priorities[at] }),
    );

  test.each([
    ['first', [], 'a:echo'],
    ['last', [], 'c:echo'],
    ['priority', [1, 5, 2], 'b:echo'],
  ])('collisions: %s picks one server', async (collisions, priorities, answer) => {
    const space = workspace();
    const client = await serve(space, {
      naming: { collisions },
      upstreams: rivals(space, priorities),
    });
    expect(await client.toolNames()).toEqual(['echo']);
    expect(textOf(await client.call('echo'))).toBe(answer);
  });

  test('by default a collision stops start-up, and names the servers', async () => {
    const space = workspace();
    await expect(serve(space, { upstreams: rivals(space) })).rejects.toThrow(
      'Servers "a" and "b" and "c" both offer "echo"',
    );
  });

  test('a collision that appears later leads to neither server', async () => {
    const space = workspace();
    const upstreams = [
      puppet(space, 'a', {}, { prefix: false }),
      puppet(space, 'b', { tools: { grow: [{ addTool: 'echo' }, changed] } }, { prefix: false }),
    ];
    const client = await serve(space, { upstreams });
    await client.call('grow');
    await expect(client.call('echo')).rejects.toThrow('both offer "echo"');
    expect(await client.toolNames()).toEqual(['grow']);
  });
});

describe('lists', () => {
  test('every tool of a list with pages is reachable', async () => {
    const space = workspace();
    const names = Array.from({ length: 25 }, (_, at) => `t${at}`);
    const tools = Object.fromEntries(names.map((name) => [name, []]));
    const client = await serve(space, { upstreams: [puppet(space, 'a', { tools, pageSize: 4 })] });
    expect(textOf(await client.call('a__t24'))).toBe('a:t24');
    expect(await client.toolNames()).toEqual(names.map((name) => `a__${name}`));
  });

  test('a list is cached until its server announces a change, which clients hear', async () => {
    const space = workspace();
    const upstreams = [puppet(space, 'a', { tools: { grow: [{ addTool: 'fresh' }, changed] } })];
    const client = await serve(space, { upstreams });
    await client.listTools();
    await client.listTools();
    expect(received(space, 'a', 'tools/list')).toHaveLength(1);

    await client.call('a__grow');
    expect(client.heard('notifications/tools/list_changed')).toHaveLength(1);
    expect(textOf(await client.call('a__fresh'))).toBe('a:fresh');
    expect(await client.toolNames()).toEqual(['a__grow', 'a__fresh']);
  });

  test('a server that never announces changes is asked again about an unknown name', async () => {
    const space = workspace();
    const script = { capabilities: { tools: {} }, tools: { grow: [{ addTool: 'fresh' }] } };
    const client = await serve(space, { upstreams: [puppet(space, 'a', script)] });
    await client.call('a__grow');
    expect(textOf(await client.call('a__fresh'))).toBe('a:fresh');
  });

  test("one server's malformed tool or endless list does not cost the others theirs", async () => {
    const space = workspace();
    const endless = { on: { 'tools/list': [{ result: { tools: [], nextCursor: 'again' } }] } };
    const malformed = {
      tools: { bad: [], good: [] },
      definitions: { bad: { inputSchema: 'none' } },
    };
    const client = await serve(space, {
      upstreams: [puppet(space, 'a', endless), puppet(space, 'b', malformed)],
    });
    expect(await client.toolNames()).toEqual(['b__good']);
    await expect
      .poll(() => logOf(client).map(({ msg }) => msg))
      .toEqual(
        expect.arrayContaining([
          expect.stringContaining('has no end'),
          expect.stringContaining('Left "bad" out'),
        ]),
      );
  });

  test('prompts are prefixed and routed like tools', async () => {
    const space = workspace();
    const upstreams = ['a', 'b'].map((name) => puppet(space, name, { prompts: ['greet'] }));
    const client = await serve(space, { upstreams });
    expect((await client.listPrompts()).prompts).toEqual([
      { name: 'a__greet' },
      { name: 'b__greet' },
    ]);
    expect((await client.getPrompt({ name: 'b__greet' })).messages[0].content.text).toBe('b:greet');
  });
});

describe('resources', () => {
  const SHARED = 'file:///notes/todo.md';
  const link = { result: { content: [{ type: 'resource_link', name: 'todo', uri: SHARED }] } };
  const updated = {
    notify: { method: 'notifications/resources/updated', params: { uri: SHARED } },
  };

  async function twoWithOneUri() {
    const space = workspace();
    const script = {
      resources: [SHARED],
      templates: ['note://{id}'],
      tools: { link: [link], touch: [updated] },
    };
    const client = await serve(space, {
      upstreams: ['a', 'b'].map((name) => puppet(space, name, script)),
    });
    const read = async (uri) => (await client.readResource({ uri })).contents;
    return { client, read };
  }

  test('two servers that offer one URI are both readable, under valid URIs', async () => {
    const { client, read } = await twoWithOneUri();
    const [first, second] = (await client.listResources()).resources.map(({ uri }) => uri);
    expect([first, second]).toEqual([SHARED, `gatekit://b/${SHARED}`]);
    expect(new URL(second).href).toBe(second);
    expect(await read(first)).toEqual([{ uri: first, text: `a:${SHARED}` }]);
    expect(await read(second)).toEqual([{ uri: second, text: `b:${SHARED}` }]);
  });

  test('so are two templates', async () => {
    const { client, read } = await twoWithOneUri();
    const { resourceTemplates } = await client.listResourceTemplates();
    const contents = await Promise.all(
      resourceTemplates.map(({ uriTemplate }) => read(uriTemplate.replace('{id}', '7'))),
    );
    expect(contents.map(([{ text }]) => text)).toEqual(['a:note://7', 'b:note://7']);
  });

  test("a link in a result leads to that server's resource", async () => {
    const { client, read } = await twoWithOneUri();
    await client.listResources();
    const [{ uri }] = (await client.call('b__link')).content;
    expect((await read(uri))[0].text).toBe(`b:${SHARED}`);
  });

  test('an update names the URI that the client subscribed to', async () => {
    const { client } = await twoWithOneUri();
    const uri = (await client.listResources()).resources[1].uri;
    await client.subscribeResource({ uri });
    await client.call('b__touch');
    expect(client.heard('notifications/resources/updated')).toMatchObject([{ params: { uri } }]);
  });

  test('a URI that nobody offers is not found', async () => {
    const { read } = await twoWithOneUri();
    await expect(read('other://thing')).rejects.toMatchObject({ code: -32002 });
  });
});

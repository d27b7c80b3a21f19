import {
  CreateMessageRequestSchema,
  ElicitRequestSchema,
  ListRootsRequestSchema,
} from '@modelcontextprotocol/sdk/types.js';
import { describe, expect, test } from 'vitest';
import { connectTo, serve, textOf } from '../support/sdk-client.js';
import { everything, filesystem, memory } from '../support/servers.js';
import { serveWire } from '../support/wire-client.js';
import { workspace } from '../support/workspace.js';

const DOCUMENT = 'demo://resource/static/document/architecture.md';
const standardPipeline = [{ use: 'authn' }, { use: 'audit' }];

function allThree(space, options = {}) {
  space.write('docs/note.txt', 'a note');
  const upstreams = [everything(), filesystem('docs'), memory(space)];
  return serve(space, { upstreams, pipeline: standardPipeline }, options);
}

describe('the official client, through serve, with three reference servers', () => {
  test('lists what each server lists directly, under its prefix', async () => {
    const space = workspace();
    const client = await allThree(space);
    const expected = [];
    for (const { name, command } of [everything(), filesystem('docs'), memory(space)]) {
      const { tools } = await (await connectTo(space, command)).listTools();
      expected.push(...tools.map((tool) => ({ ...tool, name: `${name}__${tool.name}` })));
    }
    expect((await client.listTools()).tools).toEqual(expected);
    expect(await client.ping()).toEqual({});
    expect(client.getServerVersion().name).toBe('gatekit');
    expect(client.getInstructions()).toMatch(/^# Server "everything"\n\n# Everything Server/);
  });

  test('calls tools on each', async () => {
    const space = workspace();
    const client = await allThree(space);
    const entities = [{ name: 'Gatekit', entityType: 'project', observations: ['relays'] }];
    await client.call('memory__create_entities', { entities });
    await client.call('files__write_file', { path: 'new.txt', content: 'written' });

    expect(textOf(await client.call('everything__get-sum', { a: 2, b: 3 }))).toContain('5');
    expect(textOf(await client.call('files__read_text_file', { path: 'note.txt' }))).toBe('a note');
    expect(space.read('docs/new.txt')).toBe('written');
    expect((await client.call('memory__read_graph')).structuredContent.entities).toEqual(entities);
    await expect(client.call('files__no_such_tool')).rejects.toMatchObject({ code: -32602 });
  });

  test('gets prompts and completes their arguments', async () => {
    const client = await allThree(workspace());
    const { prompts } = await client.listPrompts();
    expect(prompts.map(({ name }) => name)).toContain('everything__args-prompt');
    const prompt = await client.getPrompt({
      name: 'everything__args-prompt',
      arguments: { city: 'Oslo' },
    });
    expect(prompt.messages[0].content.text).toContain('Oslo');
    const { completion } = await client.complete({
      ref: { type: 'ref/prompt', name: 'everything__completable-prompt' },
      argument: { name: 'department', value: 'Eng' },
    });
    expect(completion.values).toEqual(['Engineering']);
  });

  test('reads resources, templates and the links in a result', async () => {
    const client = await allThree(workspace());
    expect((await client.listResources()).resources.map(({ uri }) => uri)).toContain(DOCUMENT);
    expect((await client.readResource({ uri: DOCUMENT })).contents[0].text).toContain(
      'Architecture',
    );

    const [{ uriTemplate }] = (await client.listResourceTemplates()).resourceTemplates;
    const filled = await client.readResource({ uri: uriTemplate.replace('{resourceId}', '7') });
    expect(filled.contents[0].text).toContain('Resource 7');
    const { completion } = await client.complete({
      ref: { type: 'ref/resource', uri: uriTemplate },
      argument: { name: 'resourceId', value: '3' },
    });
    expect(completion.values).toEqual(['3']);

    const { content } = await client.call('everything__get-resource-links', { count: 1 });
    const { uri } = content.find(({ type }) => type === 'resource_link');
    expect((await client.readResource({ uri })).contents[0].uri).toBe(uri);
  });

  test('subscribes, and hears updates and logs at the level it set', async () => {
    const client = await allThree(workspace());
    const logs = () => client.heard('notifications/message').map(({ params }) => params.data);
    await client.setLoggingLevel('info');
    await client.subscribeResource({ uri: DOCUMENT });
    await client.call('everything__toggle-subscriber-updates');
    await expect
      .poll(() => client.heard('notifications/resources/updated')[0]?.params.uri)
      .toBe(DOCUMENT);
    expect(logs()).toEqual([expect.stringContaining('Received Subscribe')]);

    await client.setLoggingLevel('error');
    await client.unsubscribeResource({ uri: DOCUMENT });
    expect(logs()).toHaveLength(1);
  });

  test('gets progress, and can cancel', async () => {
    const client = await allThree(workspace());
    const tool = 'everything__trigger-long-running-operation';
    const updates = [];
    await client.call(
      tool,
      { duration: 0.6, steps: 3 },
      { onprogress: (one) => updates.push(one) },
    );
    // The SDK may drop the last update, when it arrives in one read with the result.
    expect(updates.slice(0, 1)).toEqual([{ progress: 1, total: 3 }]);

    const abort = new AbortController();
    const options = { signal: abort.signal, onprogress: () => abort.abort('enough') };
    await expect(client.call(tool, { duration: 100, steps: 1000 }, options)).rejects.toThrow(
      'enough',
    );
    expect(textOf(await client.call('everything__echo', { message: 'on' }))).toBe('Echo: on');
  });

  test('is offered, and can use, the tools that need sampling, elicitation and roots', async () => {
    const space = workspace();
    let roots = [{ uri: `file://${space.path('docs')}`, name: 'first' }];
    const client = await allThree(space, {
      capabilities: { sampling: {}, elicitation: {}, roots: { listChanged: true } },
      prepare(client) {
        client.setRequestHandler(ListRootsRequestSchema, () => ({ roots }));
        client.setRequestHandler(ElicitRequestSchema, () => ({
          action: 'accept',
          content: { name: 'Typed' },
        }));
        client.setRequestHandler(CreateMessageRequestSchema, () => ({
          role: 'assistant',
          model: 'test',
          content: { type: 'text', text: 'sampled' },
        }));
      },
    });
    const said = async (tool, args = {}) => textOf(await client.call(`everything__${tool}`, args));
    expect(await said('trigger-sampling-request', { prompt: 'hi' })).toContain('sampled');
    expect(await said('trigger-elicitation-request')).toContain('Typed');
    expect(await said('get-roots-list')).toContain('first');

    roots = [{ ...roots[0], name: 'second' }];
    await client.sendRootsListChanged();
    await expect.poll(() => said('get-roots-list')).toContain('second');
  });

  test('is not offered those tools without the capabilities', async () => {
    const client = await allThree(workspace());
    expect(await client.toolNames()).not.toContain('everything__trigger-sampling-request');
  });

  test('runs a tool as a task', async () => {
    const client = await allThree(workspace());
    await client.listTools();
    const call = { name: 'everything__simulate-research-query', arguments: { topic: 'proxies' } };
    const events = [];
    for await (const event of client.experimental.tasks.callToolStream(call)) events.push(event);

    const { taskId } = events[0].task;
    expect(taskId).toMatch(/^everything__/);
    expect(textOf(events.at(-1).result)).toContain('proxies');
    const { tasks } = await client.experimental.tasks.listTasks();
    expect(tasks).toMatchObject([{ taskId, status: 'completed' }]);
  });
});

test.each(['2024-11-05', '2025-03-26', '2025-06-18', '2025-11-25'])(
  'a client of version %s is answered in it',
  async (version) => {
    const client = await serveWire(workspace(), { upstreams: [everything()] }, version);
    expect(client.hello.result.protocolVersion).toBe(version);
    expect(textOf((await client.call('everything__echo', { message: version })).result)).toContain(
      version,
    );
  },
);

import { readFileSync, symlinkSync } from 'node:fs';
import {
  CreateMessageRequestSchema,
  ElicitRequestSchema,
} from '@modelcontextprotocol/sdk/types.js';
import { describe, expect, test } from 'vitest';
import { authz } from '../support/policy.js';
import { gatekit, run } from '../support/processes.js';
import { connectTo, refusalOf, serve, textOf, writeConfig } from '../support/sdk-client.js';
import { everything, filesystem, puppet } from '../support/servers.js';
import { inProject, workspace } from '../support/workspace.js';

const ready = (name) => readFileSync(inProject(`policies/${name}.yaml`), 'utf8');

test('the ready policies pass their own tests, which reach every rule', async () => {
  const { code, stdout } = await run(
    workspace(),
    gatekit('policy', 'test', '--strict', '--json', inProject('policies')),
  );
  expect(JSON.parse(stdout).files).toMatchObject(Array(4).fill({ failures: [], unreached: [] }));
  expect(code).toBe(0);
});

describe.skipIf(process.platform === 'win32')('on the real filesystem server', () => {
  test('confined-files keeps every tool inside the folder, and away from secrets', async () => {
    const space = workspace();
    for (const file of ['docs/a.md', 'docs/b.md']) space.write(file, 'public');
    for (const file of ['docs/.env', 'docs/tls/server.key', 'docs-private/c.md', 'outside.md'])
      space.write(file, 'PRIVATE');
    symlinkSync('..', space.path('docs/up'));
    symlinkSync('.env', space.path('docs/innocent.txt'));
    // The server itself would allow the whole workspace.
    const pipeline = [
      authz(space, ready('confined-files').replace('/srv/docs', space.path('docs'))),
    ];
    const client = await serve(space, { upstreams: [filesystem('.')], pipeline });
    const at = (path) => `${space.root}/${path}`;
    const ruleFor = async (tool, args) => {
      const result = await client.call(`files__${tool}`, args);
      expect(textOf(result)).not.toContain('PRIVATE');
      return result.isError ? (refusalOf(result)?.rule ?? textOf(result)) : 'allowed';
    };
    const move = (source, destination) => [
      'move_file',
      { source: at(source), destination: at(destination) },
    ];
    for (const [expected, tool, args] of [
      ['allowed', 'read_text_file', { path: at('docs/a.md') }],
      ['allowed', 'write_file', { path: at('docs/new.md'), content: 'new' }],
      ['allowed', 'read_multiple_files', { paths: [at('docs/a.md'), at('docs/b.md')] }],
      ['allowed', ...move('docs/b.md', 'docs/tls/b.md')],
      ['default', 'read_text_file', { path: at('docs/../outside.md') }],
      ['default', 'read_text_file', { path: at('docs-private/c.md') }],
      ['default', 'read_text_file', { path: at('docs/up/outside.md') }],
      ['default', 'write_file', { path: at('docs/up/planted.md'), content: 'x' }],
      ['default', 'directory_tree', { path: space.root }],
      ['default', 'read_multiple_files', { paths: [at('docs/a.md'), at('outside.md')] }],
      ['default', ...move('outside.md', 'docs/stolen.md')],
      ['default', ...move('docs/a.md', 'leaked.md')],
      ['no-secret', 'read_text_file', { path: 'outside.md' }],
      ['no-secret', 'read_text_file', { path: at('docs/.env') }],
      ['no-secret', 'read_text_file', { path: at('docs/innocent.txt') }],
      ['no-secret', 'edit_file', { path: at('docs/tls/server.key'), edits: [], dryRun: true }],
      [
        'no-secret-among-many',
        'read_multiple_files',
        { paths: [at('docs/a.md'), at('docs/.env')] },
      ],
      ['no-secret-moved', ...move('docs/.env', 'docs/plain.txt')],
    ]) {
      expect([tool, args, await ruleFor(tool, args)]).toEqual([tool, args, expected]);
    }
    expect(['planted.md', 'leaked.md', 'docs/tls/b.md'].map((file) => space.has(file))).toEqual([
      false,
      false,
      true,
    ]);
    expect(await client.toolNames()).toHaveLength(14);
    expect(await run(space, gatekit('check'))).toMatchObject({
      code: 0,
      stdout: expect.not.stringContaining('Warning'),
    });
  });

  test('read-only works under wrap, even for a client that never lists', async () => {
    const space = workspace();
    space.write('docs/a.md', 'text');
    space.write('guard.yaml', { pipeline: [authz(space, ready('read-only'))] });
    const client = await connectTo(
      space,
      gatekit('wrap', '-c', 'guard.yaml', '--', ...filesystem('docs').command),
    );
    expect(textOf(await client.call('read_text_file', { path: 'a.md' }))).toBe('text');
    expect(textOf(await client.call('write_file', { path: 'a.md', content: '' }))).toContain(
      'The condition of rule "read-only-tools" is not met. Only tools',
    );
    expect(
      (await client.toolNames()).filter((name) => /write|edit|move|create/.test(name)),
    ).toEqual([]);
  });

  test('approve-destructive asks before a write, and not before a read', async () => {
    const space = workspace();
    space.write('docs/a.md', 'text');
    const asked = [];
    const prepare = (client) =>
      client.setRequestHandler(
        ElicitRequestSchema,
        ({ params }) => asked.push(params.message) && { action: 'decline' },
      );
    const config = {
      upstreams: [filesystem('docs')],
      pipeline: [authz(space, ready('approve-destructive'))],
    };
    const client = await serve(space, config, { capabilities: { elicitation: {} }, prepare });
    await client.call('files__write_file', { path: 'a.md', content: '' });
    expect(textOf(await client.call('files__read_text_file', { path: 'a.md' }))).toBe('text');
    expect(asked).toEqual([expect.stringContaining('tool "write_file" on server "files"')]);
  });
});

test('conditions cover prompts, resources, completion, subscription and sampling', async () => {
  const space = workspace();
  const documents = 'demo://resource/static/document/';
  const rules = [
    { effect: 'allow', tools: ['trigger-sampling-request'] },
    { effect: 'allow', prompts: ['args-prompt'], when: 'args.city != "Oslo"' },
    {
      effect: 'allow',
      prompts: ['completable-prompt'],
      when: '"manager" in identity.roles && args.name != ""',
    },
    { effect: 'allow', resources: [`${documents}*`], when: 'args.uri.endsWith("features.md")' },
    {
      id: 'short-samples',
      effect: 'deny',
      methods: ['sampling/createMessage'],
      when: 'args.maxTokens > 50',
    },
  ];
  const prepare = (client) =>
    client.setRequestHandler(CreateMessageRequestSchema, () => ({
      role: 'assistant',
      model: 'm',
      content: { type: 'text', text: 'sampled' },
    }));
  const client = await serve(
    space,
    { upstreams: [everything({ prefix: false })], pipeline: [authz(space, { rules })] },
    { capabilities: { sampling: {} }, prepare },
  );
  const passes = (request) =>
    request.then(
      () => true,
      ({ code }) => code !== -31000,
    );
  const complete = (name) =>
    client.complete({ ref: { type: 'ref/prompt', name }, argument: { name: 'city', value: '' } });

  expect((await client.listPrompts()).prompts.map(({ name }) => name)).toEqual(['args-prompt']);
  expect((await client.listResources()).resources.map(({ uri }) => uri)).toEqual([
    `${documents}features.md`,
  ]);
  for (const [request, yes, no] of [
    [(city) => client.getPrompt({ name: 'args-prompt', arguments: { city } }), 'Rome', 'Oslo'],
    [complete, 'args-prompt', 'completable-prompt'],
    [(name) => client.subscribeResource({ uri: documents + name }), 'features.md', 'startup.md'],
  ]) {
    expect([await passes(request(yes)), await passes(request(no))]).toEqual([true, false]);
  }
  const sample = async (maxTokens) =>
    textOf(await client.call('trigger-sampling-request', { prompt: 'hi', maxTokens }));
  expect(await sample(10)).toContain('sampled');
  expect(await sample(99)).toContain('Rule "short-samples" denies sampling/createMessage');
});

test('check warns of a server, tool or argument that does not exist', async () => {
  const space = workspace();
  const policy = `rules:
  - { effect: deny, servers: [b] }
  - { effect: deny, tools: [ecko, a__echo] }
  - { effect: deny, tools: [echo], when: args.txt == "x" }`;
  const definitions = { echo: { inputSchema: { type: 'object', properties: { text: {} } } } };
  writeConfig(space, {
    upstreams: [puppet(space, 'a', { definitions })],
    pipeline: [authz(space, policy)],
  });
  const { code, stdout, stderr } = await run(space, gatekit('check', '--json'));
  expect(stderr).toContain('policy.yaml:2:31: "b" matches no server.');
  expect(JSON.parse(stdout).warnings).toEqual([
    'policy.yaml:3:29: "ecko" matches no tool. Did you mean "echo"?',
    `policy.yaml:3:35: "a__echo" matches no tool. Use the server's own name, "echo".`,
    'policy.yaml:4:42: None of its tools has the argument "txt". Did you mean "text"?',
  ]);
  expect(code).toBe(0);
});

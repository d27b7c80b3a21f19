import { CreateMessageRequestSchema } from '@modelcontextprotocol/sdk/types.js';
import { describe, expect, test } from 'vitest';
import { outcomes } from '../support/audit-log.js';
import { gatekit, isAlive, run } from '../support/processes.js';
import { connectTo, refusalOf, textOf } from '../support/sdk-client.js';
import { everything, filesystem, memory, noted, puppet } from '../support/servers.js';
import { WireClient } from '../support/wire-client.js';
import { workspace } from '../support/workspace.js';

const wrap = (command, ...options) => gatekit('wrap', ...options, '--', ...command);

describe('a client sees what it would see without Gatekit', () => {
  const options = (space) => ({
    env: { MEMORY_FILE_PATH: space.path('memory.jsonl') },
    capabilities: { sampling: {} },
    prepare: (client) =>
      client.setRequestHandler(CreateMessageRequestSchema, ({ params }) => ({
        role: 'assistant',
        model: 'test',
        content: { type: 'text', text: JSON.stringify(params) },
      })),
  });

  async function observe(client, calls) {
    const answers = [
      client.listTools(),
      client.listPrompts(),
      client.listResources(),
      client.listResourceTemplates(),
      client.getPrompt({ name: 'simple-prompt' }),
      client.readResource({ uri: 'demo://resource/static/document/features.md' }),
      ...[...calls, ['no-such-tool', {}]].map(([name, args]) => client.call(name, args)),
    ];
    return {
      hello: [client.getServerVersion(), client.getServerCapabilities(), client.getInstructions()],
      answers: await Promise.all(
        answers.map((answer) =>
          answer.catch(({ code, message, data }) => ({ code, message, data })),
        ),
      ),
    };
  }

  test.each([
    [
      'everything',
      () => everything(),
      [
        ['get-tiny-image', {}],
        ['get-sum', { a: 'wrong' }],
        ['get-env', {}],
        ['trigger-sampling-request', { prompt: 'hi' }],
      ],
    ],
    [
      'filesystem',
      () => filesystem('docs'),
      [
        ['read_text_file', { path: 'note.txt' }],
        ['read_text_file', { path: '../outside' }],
      ],
    ],
    ['memory', memory, [['search_nodes', { query: 'x' }]]],
  ])('of server-%s', async (_, server, calls) => {
    const space = workspace();
    space.write('docs/note.txt', 'Write to billing@example.com');
    const { command } = server(space);
    const seen = [];
    for (const launch of [command, wrap(command)]) {
      const client = await connectTo(space, launch, options(space));
      await client.ping();
      seen.push(
        JSON.parse(
          JSON.stringify(await observe(client, calls)).replaceAll(
            '  \\"GATEKIT_TOKEN\\": \\"\\",\\n',
            '',
          ),
        ),
      );
    }
    expect(seen[0].answers[0].tools.length).toBeGreaterThan(5);
    expect(seen[1]).toEqual(seen[0]);
  });

  test('down to pages and stderr', async () => {
    const space = workspace();
    const { command } = puppet(space, 'a', {
      tools: { x: [], y: [] },
      pageSize: 1,
      onStart: [{ stderr: 'as it is' }],
    });
    const client = await connectTo(space, wrap(command));
    expect(await client.listTools()).toMatchObject({ tools: [{ name: 'x' }], nextCursor: '1' });
    await expect.poll(() => client.stderr).toBe('as it is\n');
  });
});

test('with no config, calls are audited under XDG_STATE_HOME', async () => {
  const space = workspace();
  const client = await connectTo(space, wrap(puppet(space, 'a').command));
  await client.call('echo');
  expect(outcomes(space, 'tools/call', 'state/gatekit/audit.jsonl')).toMatchObject([
    { server: 'puppet', target: 'echo', outcome: 'allowed' },
  ]);
});

test('a config supplies the pipeline, and --name is the server in its rules', async () => {
  const space = workspace();
  space.write('policy.yaml', { rules: [{ effect: 'allow', servers: ['notes'], tools: ['leak'] }] });
  space.write('guard.yaml', {
    pipeline: [{ use: 'authz', with: { policies: ['policy.yaml'] } }, { use: 'pii' }],
  });
  const { command } = puppet(space, 'a', {
    tools: { leak: [{ text: 'a@example.com' }], wipe: [] },
  });
  const client = await connectTo(space, wrap(command, '--config', 'guard.yaml', '--name', 'notes'));
  expect(await client.toolNames()).toEqual(['leak']);
  expect(textOf(await client.call('leak'))).toBe('[REDACTED:EMAIL]');
  expect(refusalOf(await client.call('wipe')).plugin).toBe('authz');
});

describe("the server's exit code comes back", () => {
  test.each([
    ['process.exit(0)', 0],
    ['process.exit(42)', 42],
    ['process.stdin.resume().on("end", () => process.exit(7))', 7],
    ['process.kill(process.pid, "SIGKILL")', 137],
  ])('from %s', async (source, code) => {
    expect((await run(workspace(), wrap([process.execPath, '-e', source]))).code).toBe(code);
  });

  test('when it dies in a call, which is answered first', async () => {
    const space = workspace();
    const client = await new WireClient(
      space,
      wrap(puppet(space, 'a', { tools: { crash: [{ exit: 3 }] } }).command),
    ).open();
    expect((await client.call('crash')).error.message).toContain('The outcome is unknown');
    expect(await client.process.exited).toEqual([3, null]);
  });

  test('after a signal, which it is passed with its children', async () => {
    const space = workspace();
    const client = await new WireClient(
      space,
      wrap(puppet(space, 'a', { onStart: [{ spawnChild: true }] }).command),
    ).open();
    client.process.child.kill('SIGTERM');
    expect(await client.process.exited).toEqual([143, null]);
    await expect.poll(() => isAlive(noted(space, 'a', 'child')[0].pid)).toBe(false);
  });

  test('and a command that does not exist is 127, which the client is told', async () => {
    const client = await new WireClient(workspace(), wrap(['no-such-program'])).open();
    expect(client.hello.error.message).toContain('the command "no-such-program" was not found');
    expect(await client.leave()).toBe(127);
  });
});

test.skipIf(process.platform === 'win32')(
  'what a server prints before it exits at once is not lost',
  async () => {
    const { code, stderr } = await run(
      workspace(),
      gatekit('wrap', '--', 'sh', '-c', 'echo Usage: serve DIR; exit 3'),
    );
    expect([code, stderr]).toEqual([3, expect.stringContaining('Usage: serve DIR')]);
  },
);

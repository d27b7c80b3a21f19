import { describe, expect, test } from 'vitest';
import { outcomes } from '../support/audit-log.js';
import { gatekit, run } from '../support/processes.js';
import { connectTo, serve, writeConfig } from '../support/sdk-client.js';
import { noted, puppet } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

function project(more = []) {
  const space = workspace();
  const script = {
    tools: {
      echo: [],
      wipe: [],
      sad: [{ result: { content: [{ type: 'text', text: 'It failed' }], isError: true } }],
    },
    definitions: { echo: { description: 'Says it back.\u001b[2J More text.' } },
  };
  space.write('policy.yaml', { default: 'allow', rules: [{ effect: 'deny', tools: ['wipe'] }] });
  writeConfig(space, {
    upstreams: [puppet(space, 'a', script), ...more.map((server) => server(space))],
    pipeline: [{ use: 'authz', with: { policies: ['policy.yaml'] } }, { use: 'audit' }],
  });
  return { space, cli: (...args) => run(space, gatekit(...args)) };
}

describe('check', () => {
  test('reports the pipeline and what each server offers', async () => {
    const { code, stdout } = await project().cli('check');
    expect(stdout).toBe(
      'gatekit.yaml is valid.\nPipeline: authz ▸ audit\nServers:\n  a  running  3 tools\n',
    );
    expect(code).toBe(0);
  });

  test('fails on a server that does not start, with its last words', async () => {
    const onStart = [{ stderr: 'Error: TOKEN is missing' }, { exit: 2 }];
    const { cli } = project([(space) => puppet(space, 'b', { onStart })]);
    const { code, stdout } = await cli('check', '--json');
    expect(JSON.parse(stdout).servers[1]).toEqual({
      name: 'b',
      state: 'failed',
      problem: 'exited with code 2 (stderr: Error: TOKEN is missing)',
    });
    expect(code).toBe(1);
  });

  test('--offline starts nothing', async () => {
    const { space, cli } = project();
    expect((await cli('check', '--offline')).code).toBe(0);
    expect(noted(space, 'a', 'start')).toEqual([]);
  });
});

test('tools lists what the policy leaves, with no terminal escapes', async () => {
  const { cli } = project();
  expect((await cli('tools')).stdout).toBe('a__echo  Says it back.\\u001b[2J More text.\na__sad\n');
  expect(JSON.parse((await cli('tools', '--json')).stdout).tools).toHaveLength(2);
});

describe('call', () => {
  test('takes the pipeline, and starts only the server that it needs', async () => {
    const { space, cli } = project([(space) => puppet(space, 'b')]);
    expect(await cli('call', 'a__echo')).toEqual({ code: 0, stdout: 'a:echo\n', stderr: '' });
    expect(outcomes(space, 'tools/call')).toHaveLength(1);
    expect(noted(space, 'b', 'start')).toEqual([]);
  });

  test('reads arguments from stdin, from any folder', async () => {
    const { space } = project();
    const command = gatekit('call', '--json', '-c', space.path('gatekit.yaml'), 'a__echo', '-');
    const { stdout } = await run(workspace(), command, { input: '{"n": 1}' });
    expect(JSON.parse(stdout).structuredContent).toEqual({ n: 1 });
  });

  test.each([
    [['a__wipe'], 1, 'Refused by Gatekit (authz)'],
    [['a__sad'], 1, 'It failed'],
    [['a__nope'], 1, 'Unknown tool: a__nope'],
    [['a__echo', '{path: 1}'], 2, 'not valid JSON'],
    [['a__echo', '[]'], 2, 'not a JSON object'],
    [[], 2, 'missing required argument'],
  ])('%j exits with %i', async (args, code, message) => {
    expect(await project().cli('call', ...args)).toEqual({
      code,
      stdout: '',
      stderr: expect.stringContaining(message),
    });
  });
});

test.each(['serve', 'wrap', 'check', 'tools', 'call'])(
  '%s --help has an example',
  async (command) => {
    const { code, stdout } = await run(workspace(), gatekit(command, '--help'));
    expect(stdout).toContain(`Examples:\n  gatekit ${command}`);
    expect(code).toBe(0);
  },
);

describe('when start-up fails, the client is told why', () => {
  test('a mistake in the config', async () => {
    const space = workspace();
    space.write('gatekit.yaml', 'upstreams: []\nsecurty: {}\n');
    await expect(connectTo(space, gatekit('serve'))).rejects.toThrow(
      'Gatekit could not start. gatekit.yaml:2:1: Unknown key "securty"',
    );
  });

  test('a mistake on the command line', async () => {
    await expect(connectTo(workspace(), gatekit('serve', '--confg', 'x'))).rejects.toThrow(
      'Did you mean --config?',
    );
  });

  test('no server comes up', async () => {
    const upstreams = [{ name: 'a', command: ['no-such-program'] }];
    await expect(serve(workspace(), { upstreams })).rejects.toThrow(
      'Server "a" could not be started: the command "no-such-program" was not found',
    );
  });
});

test.each([
  [
    'pipeline: [{ use: audti }]',
    'gatekit.yaml:2:19: "audti" is neither a built-in plugin nor an installed package. Did you mean "audit"?',
  ],
  [
    'pipeline: [{ use: pii, servers: [fils] }]',
    'gatekit.yaml:2:34: There is no server named "fils". Did you mean "files"?',
  ],
  [
    'pipeline: [{ use: authz, with: { policies: [p.yaml] } }]',
    'p.yaml:3:5: Unknown key "tool" in rules[0]. Did you mean "tools"?',
  ],
])('%s is an error with its place', async (pipeline, message) => {
  const space = workspace();
  space.write('gatekit.yaml', `upstreams: [{ name: files, command: [node] }]\n${pipeline}\n`);
  space.write('p.yaml', 'rules:\n  - effect: deny\n    tool: [x]\n');
  expect(await run(space, gatekit('check', '--offline'))).toEqual({
    code: 1,
    stdout: '',
    stderr: `${message}\n`,
  });
});

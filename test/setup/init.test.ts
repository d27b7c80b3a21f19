import { lstatSync, mkdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { parse as parseJsonc } from 'jsonc-parser';
import { getStaticTOMLValue, parseTOML } from 'toml-eslint-parser';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { placesOn } from '../../src/config/foreign/clients/places.js';
import { gatekit, run } from '../support/processes.js';
import { connectTo, textOf } from '../support/sdk-client.js';
import { referenceCommand } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const [command, ...args] = referenceCommand('everything', 'stdio');
const demo = { command, args, env: { PORT: 8080 } };
const json = (value, indent = 2) => JSON.stringify(value, null, indent);

/** A home with all six clients, whose files are saved in as many ways. */
function machine() {
  const space = workspace();
  const env = {
    HOME: space.path('home'),
    USERPROFILE: space.path('home'),
    APPDATA: '',
    XDG_CONFIG_HOME: '',
    CODEX_HOME: '',
    CLAUDE_CONFIG_DIR: '',
  };
  const cwd = space.path('project');
  mkdirSync(cwd);
  const places = placesOn({ platform: process.platform, env, home: env.HOME, cwd });
  const files = Object.fromEntries(
    places.filter(({ project }) => !project).map(({ client, file }) => [client, file]),
  );
  space.write(
    files['claude-desktop'],
    `\ufeff${json({ theme: 'dark', mcpServers: { demo, off: { command: 'x', disabled: true } } }).replaceAll('\n', '\r\n')}`,
  );
  space.write(
    files['claude-code'],
    json(
      {
        history: [1, 2],
        projects: {
          [cwd]: {
            mcpServers: {
              demo: { type: 'stdio', command, args: referenceCommand('memory').slice(1) },
            },
          },
        },
      },
      0,
    ),
  );
  space.write(
    'dotfiles/mcp.json',
    Buffer.from(`\ufeff${json({ mcpServers: { 'Same Thing': demo } }, 4)}`, 'utf16le'),
  );
  mkdirSync(space.path('home/.cursor'));
  symlinkSync(space.path('dotfiles/mcp.json'), files.cursor);
  space.write(
    files.vscode,
    `{\n\t// mine\n\t"servers": {\n\t\t// the first\n\t\t"asks": { "command": "x", "env": { "K": "\${input:key}" } }, /* between */\n\t\t"demo": ${json(demo, 0)}, // the last\n\t},\n}\n`,
  );
  space.write(files.windsurf, '');
  space.write(
    files.codex,
    `# mine\nmodel = "o3"\n\n[mcp_servers.few] # some tools\ncommand = ${json(command)}\nargs = ${json(args, 0)}\nenabled_tools = ["echo"]\nenv_vars = ["TEAM"]\n\n[mcp_servers.few.env]\nA = "b"\n\n[profiles.fast]\nmodel = "mini"`,
  );
  const bytes = () => Object.values(files).map((file) => readFileSync(file));
  const init = (flags = [], input = '') =>
    run(space, gatekit('init', ...flags), { env, cwd, input });
  const names = () => parse(space.read('project/gatekit.yaml')).upstreams.map(({ name }) => name);
  return { space, env, cwd, files, bytes, init, names };
}

test('init gathers each server once into a private config, prints snippets, and touches no client', async () => {
  const { space, bytes, init, names } = machine();
  const before = bytes();
  const { code, stdout } = await init();
  expect(code).toBe(0);
  expect(names()).toEqual(['demo', 'demo-2', 'few']);
  expect(statSync(space.path('project/gatekit.yaml')).mode & 0o777).toBe(0o600);
  expect(stdout.match(/"gatekit": \{|\[mcp_servers\.gatekit\]/g)).toHaveLength(6);
  expect(stdout).toContain(
    '"asks" stays where it is, unguarded. It needs a value that only the editor has.',
  );
  expect(stdout).toContain('env_vars = ["TEAM"]');
  expect(bytes()).toEqual(before);
});

test('--apply keeps all else in each file and does no harm twice, and --undo restores every byte', async () => {
  const { space, env, files, bytes, init } = machine();
  const before = bytes();
  expect((await init(['--apply'])).code).toBe(0);
  const applied = [...bytes(), space.read('project/gatekit.yaml')];
  expect((await init(['--apply'])).stdout.match(/It uses Gatekit already/g)).toHaveLength(6);
  expect([...bytes(), space.read('project/gatekit.yaml')]).toEqual(applied);

  const desktop = space.read(files['claude-desktop']);
  expect(desktop).toMatch(/^\ufeff([^\n]*\r\n)+\}$/);
  const { theme, mcpServers } = JSON.parse(desktop.slice(1));
  expect([theme, Object.keys(mcpServers)]).toEqual(['dark', ['gatekit', 'off']]);
  expect(JSON.parse(space.read(files['claude-code']))).toMatchObject({
    history: [1, 2],
    mcpServers: { gatekit: { type: 'stdio' } },
  });
  expect(lstatSync(files.cursor).isSymbolicLink()).toBe(true);
  expect(
    Object.keys(JSON.parse(readFileSync(files.cursor, 'utf16le').slice(1)).mcpServers),
  ).toEqual(['gatekit']);
  expect(Object.keys(parseJsonc(space.read(files.vscode)).servers)).toEqual(['gatekit', 'asks']);
  expect(space.read(files.vscode)).toMatch(/mine.*the first.*between.*the last/s);
  const codex = getStaticTOMLValue(parseTOML(space.read(files.codex)));
  expect([codex.profiles.fast.model, Object.keys(codex.mcp_servers)]).toEqual([
    'mini',
    ['gatekit'],
  ]);

  const client = await connectTo(space, [mcpServers.gatekit.command, ...mcpServers.gatekit.args], {
    env,
  });
  await expect
    .poll(async () =>
      (await client.toolNames()).filter((name) => /^few|__(echo|read_graph)/.test(name)),
    )
    .toEqual(['demo__echo', 'demo-2__read_graph', 'few__echo']);
  expect(textOf(await client.call('demo__echo', { message: 'card 4111 1111 1111 1111' }))).toBe(
    'Echo: card [REDACTED:CARD]',
  );

  expect((await init(['--undo'])).stdout.match(/^Restored/gm)).toHaveLength(6);
  expect(bytes()).toEqual(before);
  expect(Object.values(files).filter((file) => space.has(`${file}.gatekit-backup`))).toEqual([]);
  expect(await init(['--undo'])).toMatchObject({ code: 0, stdout: 'There is nothing to undo.\n' });
});

test('what a client or its user has changed since --apply survives a second one, and --undo', async () => {
  const { space, files, init, names } = machine();
  await init(['--apply']);
  const later = { command: 'node', args: ['later.js'] };
  const own = JSON.parse(space.read(files['claude-desktop']).slice(1));
  space.write(
    files['claude-desktop'],
    json({ theme: 'light', mcpServers: { ...own.mcpServers, later } }),
  );
  space.write(files.codex, space.read(files.codex).replace('"o3"', '"o4"'));
  space.write('project/gatekit.yaml', `# my note\n${space.read('project/gatekit.yaml')}`);
  await init(['--apply', '--client', 'claude-desktop']);
  expect(names()).toContain('later');
  expect(space.read('project/gatekit.yaml')).toContain('# my note');

  await init(['--undo']);
  expect(JSON.parse(space.read(files['claude-desktop']))).toEqual({
    theme: 'light',
    mcpServers: { demo, later, off: own.mcpServers.off },
  });
  const codex = getStaticTOMLValue(parseTOML(space.read(files.codex)));
  expect([codex.model, codex.mcp_servers]).toEqual([
    'o4',
    { few: { command, args, enabled_tools: ['echo'], env_vars: ['TEAM'], env: { A: 'b' } } },
  ]);
});

test('with prompts, it takes the servers and edits the clients that are agreed to', async () => {
  const { space, files, init, names } = machine();
  const { stderr } = await init(
    ['--interactive', '--client', 'claude-desktop,codex'],
    'perhaps\n\nn\ny\nno\n',
  );
  expect(stderr).toContain('Put "demo" of Claude Desktop behind Gatekit? [Y/n]');
  expect(names()).toEqual(['demo']);
  expect(
    [files['claude-desktop'], files.codex].map((file) => space.read(file).includes('gatekit')),
  ).toEqual([true, false]);
});

test("one client's broken file is named and left, and the others are set up", async () => {
  const { space, files, init } = machine();
  space.write(files.vscode, '{\n"servers": {');
  const { code, stdout } = await init(['--apply', '--json']);
  const { clients } = JSON.parse(stdout);
  expect(code).toBe(1);
  expect(clients.find(({ client }) => client === 'VS Code').problem).toMatch(
    /mcp\.json:2:13: This is not valid JSON/,
  );
  expect(clients.filter(({ state }) => state === 'applied')).toHaveLength(5);
});

test.each([
  [
    'darwin',
    '/Users/u',
    {},
    '/Users/u/Library/Application Support/Claude/claude_desktop_config.json',
    '/Users/u/Library/Application Support/Code/User/mcp.json',
    '/Users/u/.codex/config.toml',
  ],
  [
    'linux',
    '/home/u',
    { CODEX_HOME: '/opt/codex' },
    '/home/u/.config/Claude/claude_desktop_config.json',
    '/home/u/.config/Code/User/mcp.json',
    '/opt/codex/config.toml',
  ],
  [
    'win32',
    'C:\\Users\\u',
    { APPDATA: 'D:\\Roaming' },
    'D:\\Roaming\\Claude\\claude_desktop_config.json',
    'D:\\Roaming\\Code\\User\\mcp.json',
    'C:\\Users\\u\\.codex\\config.toml',
  ],
])('the files are looked for where they are on %s', (platform, home, env, ...expected) => {
  expect(placesOn({ platform, env, home, cwd: home }).map(({ file }) => file)).toEqual(
    expect.arrayContaining(expected),
  );
});

test('from another folder, init leaves a client with its first config, and --undo loses no project', async () => {
  const { space, env, files, bytes, init } = machine();
  const before = bytes();
  await init(['--apply']);
  const elsewhere = (...flags) => run(space, gatekit('init', ...flags), { env });
  expect(await elsewhere('--apply')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('Name that with --config'),
  });
  expect((await elsewhere('--undo', '-c', 'other.yaml')).stdout).toContain('is left as it is');
  await elsewhere('--undo');
  expect(bytes()).toEqual(before);
  expect(space.read(files['claude-code'])).toContain('server-memory');
});

test('a server that was turned down stays off, and one client does not get the tools that it hid', async () => {
  const { space, cwd, files, init, names } = machine();
  space.write(
    files['claude-code'],
    json({ projects: { [cwd]: { disabledMcpjsonServers: ['repo'] } } }),
  );
  space.write('project/.mcp.json', json({ mcpServers: { repo: { command: 'untrusted' } } }));
  space.write(
    files.windsurf,
    json({ mcpServers: { demo: { ...demo, disabledTools: ['get-env'] } } }),
  );
  await init();
  expect(names()).toEqual(['demo', 'few']);
  expect(parse(space.read('project/gatekit.yaml')).pipeline).toContainEqual({
    use: 'tools',
    servers: ['demo'],
    with: { deny: ['get-env'] },
  });
});

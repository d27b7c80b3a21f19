import { homedir } from 'node:os';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { workspace } from '../support/workspace.js';

const server = (more = '') =>
  `upstreams:\n  - name: files\n    command: [node, server.js]\n${more}`;

async function load(content, variables = {}) {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  const space = workspace();
  try {
    return { space, ...(await loadConfig(space.write('gatekit.yaml', content))) };
  } catch (error) {
    return error.message.replaceAll(space.path('gatekit.yaml'), '');
  }
}

describe('a mistake is reported with its line, column, cause and a suggestion', () => {
  test.each(
    [
      ['pipline: []', ':1:1: Unknown key "pipline". Did you mean "pipeline"?'],
      ['securty: {}', /^:1:1: Unknown key "securty"\. Use one of: .*pipeline/],
      [
        server('    timout: 5s'),
        ':4:5: Unknown key "timout" in upstreams[0]. Did you mean "timeout"?',
      ],
      [
        server('    timeout: 30'),
        /^:4:14: upstreams\[0\]\.timeout is not valid\. Write a duration/,
      ],
      [
        server('    restart: allways'),
        ':4:14: upstreams[0].restart cannot be "allways". Did you mean "always"?',
      ],
      [
        server().replace('files', 'x__y'),
        /^:2:11: upstreams\[0\]\.name is not valid\. .*without "__"/,
      ],
      [
        server(server().replace('upstreams:\n', '')),
        ':4:11: Two servers are named "files". Rename one of them.',
      ],
      [
        server().replace('[node, server.js]', 'node server.js | tee log'),
        /^:3:14: No shell reads this command\. Put it in a script/,
      ],
      [
        server().replace('[node, server.js]', 'DEBUG=1 node server.js'),
        /^:3:14: .*Put that under "env"/,
      ],
      [
        server().replace('[node, server.js]', `node 'server.js`),
        /^:3:14: This command lacks a closing '/,
      ],
      [server('    cwd: "C:\\new\\table"'), /^:4:10: .*backslashes.*single quotes\.$/],
      [server('    cwd: "C:\\Users\\me"'), /^:4:13: .*single quotes\.$/],
      ['{"state_dir": "logs\\new.d"}', /^:1:15: .*Double each backslash/],
      ['{"watch": true,\n"watch": false}', /^:2:1: This key is there twice/],
      ['{"watch": true\n"state_dir": "x"}', /^:1:11: This is not valid JSON. Check the commas/],
      [server('    env: { A: "${env:HOME}" }'), /^:4:15: .*Write \$\{NAME\}/],
      ['x-a: &a [*a]', /^:1:10: This alias has no value yet/],
      [
        [
          'x-0: &a0 { k: v }',
          ...Array.from(
            { length: 12 },
            (_, n) => `x-${n + 1}: &a${n + 1} { <<: [${`*a${n}, `.repeat(9)}] }`,
          ),
        ].join('\n'),
        /^:7:\d+: With its aliases written out, this is over 8 MB/,
      ],
      [
        '#'.repeat(5_000_000).replace(/^/, 'watch: true\n'),
        /^: The file is larger than 4194304 bytes/,
      ],
      [
        server('    env: { A: "${NOT_SET_ANYWHERE}" }'),
        /^:4:15: The environment variable NOT_SET_ANYWHERE is not set\. Set it/,
      ],
      [server('\tlazy: true'), /^:4:1: .*Indent with spaces\.$/],
      [server().replace('node', '@scope/server'), /^:3:15: .*in quotes\.$/],
      ['pipeline: []\npipeline: []', /^:2:1: .*Remove one of the two/],
      ['pipeline:\n  - use: pii\n    critical:', /^:3:\d+: pipeline\[0\]\.critical is empty/],
      ['```yaml\npipeline: []\n```', /^:1:1: .*Remove the Markdown fence/],
      [server().replace('name: ', 'name:\u00a0'), /^:2:5: .*no-break space/],
      ['', /^:1:1: The file is empty\./],
    ].map(([content, message]) => [content.slice(-60), content, message]),
  )('%j', async (_, content, message) => {
    expect(await load(content)).toMatch(message);
  });

  test('and never with the value of a variable', async () => {
    expect(await load(server('    restart: ${HIDDEN}'), { HIDDEN: 'a-credential' })).not.toContain(
      'a-credential',
    );
  });
});

test('variables expand once, with defaults, into the type that the key needs', async () => {
  const env =
    '    env: { A: "${SET}", B: "${UNSET_B:fallback}", C: "$${SET}", D: 1.10 }\n    max_restarts: ${COUNT}';
  const [upstream] = (await load(server(env), { SET: '${COUNT}', COUNT: '9' })).upstreams;
  expect(upstream.source.env).toEqual({ A: '${COUNT}', B: 'fallback', C: '${SET}', D: '1.10' });
  expect(upstream.restart.max).toBe(9);
});

test("relative paths start from the config file's folder", async () => {
  const { space, upstreams, stateDir } = await load(server('    cwd: work'));
  expect([upstreams[0].source.cwd, stateDir]).toEqual([space.path('work'), space.path('.gatekit')]);
});

test.each([
  ['a byte-order mark', (text) => `\uFEFF${text}`],
  ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
])('a file saved with %s reads the same', async (_, save) => {
  expect((await load(save(server('    tags: [privé]\n')))).upstreams[0].tags).toEqual(['privé']);
});

test('a file in a legacy code page is refused, not misread', async () => {
  expect(await load(Buffer.from(server('    tags: [privé]'), 'latin1'))).toBe(
    ':4:16: This character is not valid UTF-8. Save the file as UTF-8.',
  );
});

test.each([
  ['node server.js --name "two words"', ['node', 'server.js', '--name', 'two words']],
  ['C:\\tools\\node.exe  a\\ b ""', ['C:\\tools\\node.exe', 'a b', '']],
  ['node ${SPACED} ${UNSET_C:a b} "|"', ['node', 'x y', 'a b', '|']],
  ['~/bin/server ~ a~ $~/far', [`${homedir()}/bin/server`, homedir(), 'a~', '~/far']],
  ['[node, ~/server.js, ~]', ['node', `${homedir()}/server.js`, homedir()]],
])('the command %s', async (command, words) => {
  const { upstreams } = await load(
    server().replace('[node, server.js]', () => command),
    { SPACED: 'x y' },
  );
  expect(upstreams[0].source.command).toEqual(words);
});

test('a command that is the path of a program keeps its spaces', async () => {
  const program = workspace().write('My Tools/sérveur', '');
  const { upstreams } = await load(server().replace('[node, server.js]', program));
  expect(upstreams[0].source.command).toEqual([program]);
});

test('JSON with comments, tabs and trailing commas, and YAML with anchors, read as the plain file does', async () => {
  const read = async (content) =>
    (await load(content)).upstreams.map(({ source: { command, env }, restart }) => [
      command,
      env,
      restart.when,
    ]);
  const plain = await read(
    server('    env: { URL: "http://a/*b*/", PORT: "80", ON: "true" }\n    restart: never'),
  );
  expect(plain).toEqual([
    [['node', 'server.js'], { URL: 'http://a/*b*/', PORT: '80', ON: 'true' }, 'never'],
  ]);
  expect(
    await read(
      `// servers\n{\n\t"upstreams": [{ /* "it" */ "name": "files", "command": "node server.js", // why\n\t\t"env": {"URL":"http://a/*b*/","PORT":80,"ON":true,}, "restart": "Never",},],\n}`,
    ),
  ).toEqual(plain);
  expect(
    await read(
      `x-usual: &usual { restart: NEVER, env: { URL: "http://a/*b*/", PORT: 80, ON: true } }\n${server('    <<: *usual')}`,
    ),
  ).toEqual(plain);
});

test('hundreds of servers may share one anchor', async () => {
  const servers = Array.from({ length: 300 }, (_, n) => `  - { name: s${n}, <<: *usual }`);
  const { upstreams } = await load(
    ['x-usual: &usual { command: [node] }', 'upstreams:', ...servers].join('\n'),
  );
  expect(upstreams).toHaveLength(300);
});

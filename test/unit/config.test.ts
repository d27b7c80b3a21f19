import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { workspace } from '../support/workspace.js';

const server = (more = '') =>
  `upstreams:\n  - name: files\n    command: [node, server.js]\n${more}`;

function load(content, variables = {}) {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  const space = workspace();
  try {
    return { space, ...loadConfig(space.write('gatekit.yaml', content)) };
  } catch (error) {
    return error.message.replaceAll(space.path('gatekit.yaml'), '');
  }
}

describe('a mistake is reported with its line, column, cause and a suggestion', () => {
  test.each([
    ['pipline: []', ':1:1: Unknown key "pipline". Did you mean "pipeline"?'],
    ['securty: {}', /^:1:1: Unknown key "securty"\. Use one of: .*pipeline/],
    [
      server('    timout: 5s'),
      ':4:5: Unknown key "timout" in upstreams[0]. Did you mean "timeout"?',
    ],
    [server('    timeout: 30'), /^:4:14: upstreams\[0\]\.timeout is not valid\. Write a duration/],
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
    [server().replace('[node, server.js]', 'node server.js'), /^:3:14: .*as a list/],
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
  ])('%j', (content, message) => {
    expect(load(content)).toMatch(message);
  });

  test('and never with the value of a variable', () => {
    expect(load(server('    restart: ${HIDDEN}'), { HIDDEN: 'a-credential' })).not.toContain(
      'a-credential',
    );
  });
});

test('variables expand once, with defaults, into the type that the key needs', () => {
  const env =
    '    env: { A: "${SET}", B: "${UNSET_B:fallback}", C: "$${SET}", D: 1.10 }\n    max_restarts: ${COUNT}';
  const [upstream] = load(server(env), { SET: '${COUNT}', COUNT: '9' }).upstreams;
  expect(upstream.source.env).toEqual({ A: '${COUNT}', B: 'fallback', C: '${SET}', D: '1.10' });
  expect(upstream.restart.max).toBe(9);
});

test("relative paths start from the config file's folder", () => {
  const { space, upstreams, stateDir } = load(server('    cwd: work'));
  expect([upstreams[0].source.cwd, stateDir]).toEqual([space.path('work'), space.path('.gatekit')]);
});

test.each([
  ['a byte-order mark', (text) => `\uFEFF${text}`],
  ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
])('a file saved with %s reads the same', (_, save) => {
  expect(load(save(server('    tags: [privé]\n'))).upstreams[0].tags).toEqual(['privé']);
});

test('a file in a legacy code page is refused, not misread', () => {
  expect(load(Buffer.from(server('    tags: [privé]'), 'latin1'))).toBe(
    ':4:16: This character is not valid UTF-8. Save the file as UTF-8.',
  );
});

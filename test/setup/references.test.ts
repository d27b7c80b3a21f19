import { chmodSync } from 'node:fs';
import { delimiter } from 'node:path';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { isReadOnly } from '../../src/config/read-only-commands.js';
import { gatekit, run } from '../support/processes.js';
import { serve, textOf, writeConfig } from '../support/sdk-client.js';
import { everything } from '../support/servers.js';
import { inProject, workspace } from '../support/workspace.js';

const SECRET = 'a-secret-from-a-vault';
const environmentOf = async (client) =>
  JSON.parse(textOf(await client.call('everything__get-env')));

/** A password manager that notes each use, and does what its reference says. */
function withOp(space) {
  const script = `#!/bin/sh
echo "$@" >> ${space.path('op.calls')}
case "$2" in
  op://fails) echo ${SECRET}; echo ${SECRET} >&2; exit 3;;
  op://hangs) exec sleep 600;;
  op://tricky) echo '$(op read op://again) \${HOME}';;
  *) echo ${SECRET};;
esac`;
  chmodSync(space.write('bin/op', script), 0o755);
  return { PATH: space.path('bin') + delimiter + process.env.PATH };
}

test('values come from env_file, files and commands, and none is expanded again', async () => {
  const space = workspace();
  space.write(
    '.env',
    '\ufeffexport FROM_FILE="two words ${HOME}"\r\nBOTH=file\r\nVAULT=team # a comment\r\n',
  );
  space.write('server.env', 'OWN=its own\nA=loses\n');
  space.write('token.txt', 'from ${a} file\n');
  const env = {
    A: '${FROM_FILE}',
    B: '${BOTH}',
    C: 'Bearer ${file:token.txt}',
    D: '$(op read "op://${VAULT}/a b")',
    E: '${UNSET_E:-$(op read op://tricky)}',
    F: '$$(op read op://never) $${A}',
    G: '$(op read "op://team/a b")',
    H: '$(echo a;b `id` *)',
  };
  const config = {
    env_file: '.env',
    command_substitution: true,
    upstreams: [everything({ env, env_file: 'server.env' })],
  };
  const client = await serve(space, config, { env: { ...withOp(space), BOTH: 'process' } });
  const seen = await environmentOf(client);
  expect(seen).toMatchObject({
    A: 'two words ${HOME}',
    B: 'process',
    C: 'Bearer from ${a} file',
    D: SECRET,
    E: '$(op read op://again) ${HOME}',
    F: '$(op read op://never) ${A}',
    G: SECRET,
    H: 'a;b `id` *',
    OWN: 'its own',
  });
  expect(seen).not.toHaveProperty('VAULT');
  expect(space.read('op.calls')).toBe('read op://team/a b\nread op://tricky\n');

  space.write('token.txt', 'renewed');
  await expect.poll(async () => (await environmentOf(client)).C).toBe('Bearer renewed');
});

async function check(value, more = {}, flags = ['--offline']) {
  const space = workspace();
  writeConfig(space, { upstreams: [{ name: 'a', command: ['node'], env: { A: value } }], ...more });
  const { code, stdout, stderr } = await run(space, gatekit('check', ...flags), {
    env: withOp(space),
  });
  return { code, said: stdout + stderr, ran: space.has('op.calls') };
}

test('a command is not run unless that is switched on, and the config says so', async () => {
  expect(await check('$(op read op://a)')).toMatchObject({
    code: 0,
    ran: false,
    said: expect.stringMatching(/gatekit.yaml:\d+:\d+: This \$\(…\) is passed on as text/),
  });
});

test.each([
  ['$(op read op://fails)', /:7:10: The command in this \$\(…\) exited with code 3/],
  ['$(op read op://hangs)', /took longer than 300ms/],
  ['$(op item delete x)', /is not allowed\. Read-only forms of op read, op item get are/],
  ['$(op read op://a | tee x)', /No shell reads this command/],
  ['$(no-such-program)', /could not be started \(ENOENT\)/],
  ['${file:no-such-file}', /:7:10: .*no-such-file: There is no such file/],
])('%s is an error that shows no output', async (value, message) => {
  const { code, said } = await check(value, {
    command_substitution: {
      allow: ['no-such-program'],
      timeout: value.includes('hangs') ? '300ms' : '30s',
    },
  });
  expect([code, said]).toEqual([1, expect.stringMatching(message)]);
  expect(said).not.toContain(SECRET);
});

test.each([
  [{ upstreams: [{ name: 'a', command: ['$(op read op://a)'] }] }],
  [{ pipeline: [{ use: '$(op read op://a)' }] }],
  [{ pipeline: [{ use: 'authz', with: { policies: ['$(op read op://a)'] } }] }],
])('no error prints what a command gave: %j', async (more) => {
  const { code, said } = await check('', { command_substitution: true, ...more }, []);
  expect([code, said]).toEqual([1, expect.stringContaining('[masked]')]);
  expect(said).not.toContain(SECRET);
});

test.each([
  ['op read -n op://a/b', true],
  ['op read op://a/b --out-file x', false],
  ['op run -- sh', false],
  ['vault kv get -mount=secret -field token app', true],
  ['vault kv put app a=b', false],
  ['vault read -address=https://elsewhere.example.com x', false],
  ['gh auth token -h github.com', true],
  ['gh api -X DELETE /repos/a/b', false],
  ['git config --get user.email', true],
  ['git config user.email new@example.com', false],
  ['git config edit', false],
  ['git -c core.pager=sh rev-parse HEAD', false],
  ['hostname new-name', false],
  ['/tmp/op read op://a', false],
])('%s is read-only: %s', (command, expected) => {
  expect(isReadOnly(command.split(' '))).toBe(expected);
});

test('a config, a policy or an env_file that others can write is warned of', async () => {
  const space = workspace();
  const files = [
    writeConfig(space, {
      env_file: 'a.env',
      upstreams: [everything()],
      pipeline: [{ use: 'authz', with: { policies: ['p.yaml'] } }],
    }),
    space.write('a.env', ''),
    space.write('p.yaml', 'default: Deny'),
  ];
  const warnings = async () => {
    const { stdout, stderr } = await run(space, gatekit('check', '--offline'));
    return (stdout + stderr).match(/Other users can write this file/g)?.length ?? 0;
  };
  expect(await warnings()).toBe(0);
  for (const file of files) chmodSync(file, 0o666);
  expect(await warnings()).toBe(3);
});

test("the schemas for editors take the project's own files and references, and not a wrong option", () => {
  const read = (file) => parse(workspace().read(inProject(file)));
  const [config, policy] = ['gatekit', 'policy'].map((name) =>
    new Ajv({ strict: false }).compile(read(`dist/schemas/${name}.schema.json`)),
  );
  const imported = ['gatekit-0.1.yaml', 'mcp_compose.toml', 'foxxy.json'].map(
    (name) => `test/fixtures/foreign/imported/${name}.yaml`,
  );
  for (const file of ['gatekit.yaml', ...imported]) expect(config(read(file)), file).toBe(true);
  expect(
    config({
      listen: { port: '${PORT}' },
      upstreams: [{ name: 'a', command: 'node a', env: { N: 1 } }],
    }),
  ).toBe(true);
  expect(config({ pipeline: [{ use: 'pii', with: { action: 'shred' } }] })).toBe(false);
  expect(policy(read('policies/confined-files.yaml'))).toBe(true);
  expect(policy({ rules: [{ effect: 'allow', tool: ['a'] }] })).toBe(false);
});

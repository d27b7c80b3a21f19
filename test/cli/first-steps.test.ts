// What a new user meets, in a folder with nothing installed.
import { expect, test } from 'vitest';
import { nameFromCommand } from '../../src/cli/server-name.js';
import { listenWith } from '../support/http.js';
import { authn } from '../support/operations.js';
import { gatekit, run } from '../support/processes.js';
import { connectTo, serve, textOf, writeConfig } from '../support/sdk-client.js';
import { everything, puppet } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const policy = (rules) => ({ use: 'authz', with: { policy: { rules } } });

test.each([
  ['call echo', {}, 'Did you mean "a__echo"?'],
  ['call a__ecko', {}, 'Did you mean "a__echo"?'],
  ['call something_else', {}, '"gatekit tools" lists the names.'],
  [
    'check',
    { pipeline: [policy([{ effect: 'allow', servers: ['b'] }])] },
    'No rule is about server "a"',
  ],
  [
    'check',
    { pipeline: [policy([{ effect: 'allow' }]), { use: 'authn' }] },
    'authz stands before authn',
  ],
  ['check', { pipeline: [{ use: 'pii', action: 'block' }] }, 'own options under "with"'],
  ['check', { upstreams: { a: { command: 'x' } } }, '"- name: …" for each server'],
])('%s with %j says: %s', async (line, config, advice) => {
  const space = workspace();
  writeConfig(space, { upstreams: [puppet(space, 'a')], ...config });
  const { stdout, stderr } = await run(space, gatekit(...line.split(' ')));
  expect(stdout + stderr).toContain(advice);
});

test('with no config, check points to init, and audit reads the log of wrap', async () => {
  const space = workspace();
  expect((await run(space, gatekit('check'))).stderr).toContain('Make one with "gatekit init"');
  expect(await run(space, gatekit('audit', 'query'))).toMatchObject({ code: 2, stdout: '' });
  const client = await connectTo(space, gatekit('wrap', '--', ...everything().command));
  await client.call('echo', { message: 'hi' });
  await client.close();
  expect((await run(space, gatekit('audit', 'query'))).stdout).toContain(
    'server-everything tools/call echo',
  );
  const { stdout } = await run(space, gatekit('audit', 'verify', '--json'));
  expect(JSON.parse(stdout)).toMatchObject({ ok: true, trusted: true });
});

test('a ready policy is found by its name in the package', async () => {
  const pipeline = [{ use: 'authz', with: { policies: ['gatekit/policies/read-only.yaml'] } }];
  const space = workspace();
  const definitions = { look: { annotations: { readOnlyHint: true } } };
  const upstreams = [puppet(space, 'a', { tools: { look: [], touch: [] }, definitions })];
  expect(await (await serve(space, { upstreams, pipeline })).toolNames()).toEqual(['a__look']);
  expect((await run(space, gatekit('policy', 'test'))).stdout).toContain('cases passed');
});

test('a second stdio client works, though the first has the admin port', async () => {
  const space = workspace();
  const { port } = await listenWith(() => {});
  const config = { upstreams: [puppet(space, 'a')], admin: { port }, pipeline: [authn()] };
  const client = await serve(space, config, { env: { GATEKIT_TOKEN: 'dev-key' } });
  expect(textOf(await client.call('a__echo'))).toBe('a:echo');
  expect(client.stderr).toContain('no console or admin API');
});

test.each([
  ['npx -y @modelcontextprotocol/server-memory@1', 'server-memory'],
  ['node /opt/notes/dist/index.js', 'notes'],
  ['node ./index.js', 'index'],
  ['python3 -m weather', 'weather'],
])('wrap names %s "%s"', (command, name) => {
  expect(nameFromCommand(command.split(' '))).toBe(name);
});

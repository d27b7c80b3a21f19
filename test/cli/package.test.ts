// Gatekit as others get it. These install from the npm registry, or npm's cache of it.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { outcomes } from '../support/audit-log.js';
import { run } from '../support/processes.js';
import { connectTo, refusalOf, textOf, writeConfig } from '../support/sdk-client.js';
import { everything } from '../support/servers.js';
import { inProject, workspace } from '../support/workspace.js';

const USER_PLUGIN = `import { definePlugin } from 'gatekit/plugin';
export default definePlugin({
  name: 'no-drop',
  setup: () => ({
    handle: (ctx, next) => (/drop/i.test(ctx.params.arguments?.message) ? ctx.deny('no DROP') : next()),
  }),
});`;

const exec = (cwd, program, ...args) =>
  execFileSync(program, args, { cwd, encoding: 'utf8', stdio: 'pipe' }).trim();

/** The sources alone: packing builds, and must not replace the dist that other tests are running. */
function copyOfProject(space) {
  const copy = space.path('source');
  const files = exec(inProject(), 'git', 'ls-files', '-co', '--exclude-standard').split('\n');
  for (const file of files.filter((name) => existsSync(inProject(name)))) {
    cpSync(inProject(file), join(copy, file));
  }
  return copy;
}

function packed(copy) {
  symlinkSync(inProject('node_modules'), join(copy, 'node_modules'));
  return join(copy, exec(copy, 'npm', 'pack', '--silent').split('\n').at(-1));
}

function committed(copy) {
  const author = ['-c', 'user.name=test', '-c', 'user.email=test@example.com'];
  exec(copy, 'git', 'init');
  exec(copy, 'git', 'add', '.');
  exec(copy, 'git', ...author, 'commit', '--no-gpg-sign', '--no-verify', '-m', 'Test');
  return `git+${pathToFileURL(copy)}`;
}

describe('installed outside the checkout', { timeout: 600_000 }, () => {
  test.each([
    ['npm pack', packed],
    ['a git URL', committed],
  ])("from %s, serve and wrap run built-in plugins and a user's", async (_, publish) => {
    const space = workspace();
    const source = publish(copyOfProject(workspace()));
    space.write('package.json', '{ "private": true }');
    exec(space.root, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', source);
    space.write('no-drop.mjs', USER_PLUGIN);
    const pipeline = ['authn', 'pii', './no-drop.mjs', 'audit'].map((use) => ({ use }));
    writeConfig(space, { upstreams: [everything({ prefix: false })], pipeline });

    for (const args of [['serve'], ['wrap', '-c', 'gatekit.yaml', '--', ...everything().command]]) {
      const client = await connectTo(space, [space.path('node_modules/.bin/gatekit'), ...args]);
      expect(textOf(await client.call('echo', { message: 'a@example.com' }))).toBe(
        'Echo: [REDACTED:EMAIL]',
      );
      expect(refusalOf(await client.call('echo', { message: 'DROP TABLE' })).plugin).toBe(
        'no-drop',
      );
    }
    expect(outcomes(space, 'tools/call')).toHaveLength(4);
  });
});

test('the demo shows a read, a redaction, two refusals and their records', async () => {
  const space = workspace();
  const copy = copyOfProject(space);
  for (const folder of ['node_modules', 'dist']) symlinkSync(inProject(folder), join(copy, folder));
  const { code, stdout } = await run(space, ['npm', 'run', '--silent', 'demo'], { cwd: copy });
  expect(stdout).toMatch(
    /Release checklist.*\[REDACTED:EMAIL\].*Refused by Gatekit \(authz\).*Refused by Gatekit \(rate-limit\).*allowed.*modified.*denied +authz.*denied +rate-limit/s,
  );
  expect(code).toBe(0);
});

// Windows is simulated: Node is told that it runs there, and cmd.exe is a script that notes its arguments.
import { chmodSync } from 'node:fs';
import { expect, test } from 'vitest';
import { environmentFor } from '../../src/upstreams/connections/environment.js';
import { run } from '../support/processes.js';
import { inProject, workspace } from '../support/workspace.js';

test.skipIf(process.platform === 'win32')(
  'npx goes through cmd.exe, with its arguments kept as text',
  async () => {
    const space = workspace();
    space.write('bin/npx.CMD', '@echo off');
    chmodSync(space.write('cmd.exe', '#!/bin/sh\nprintf "%s\\n" "$@"'), 0o755);
    const launch = {
      command: ['npx', '-y', 'a & b', '%PATH%'],
      cwd: space.root,
      env: {},
      inheritEnv: true,
    };
    space.write(
      'start.mjs',
      `Object.defineProperty(process, 'platform', { value: 'win32' });
    const { ProcessGroup } = await import(${JSON.stringify(inProject('dist/src/upstreams/connections/process-group.js'))});
    new ProcessGroup(${JSON.stringify(launch)}, 'inherit').stdout.pipe(process.stdout);`,
    );
    const env = { PATH: space.path('bin'), PATHEXT: '.CMD', comspec: space.path('cmd.exe') };
    const { stdout } = await run(space, [process.execPath, 'start.mjs'], { env });
    expect(stdout.trimEnd().split('\n').slice(-2)).toEqual([
      '/c',
      `""${space.path('bin/npx.CMD')}" "-y" "a & b" "%%cd:~,%PATH%%cd:~,%""`,
    ]);
  },
);

test('a server gets the variables that npx needs there, each in one spelling', () => {
  const parent = {
    Path: 'system',
    SystemRoot: 'C:\\Windows',
    AppData: 'roaming',
    ComSpec: 'cmd',
    Secret: 'x',
  };
  expect(environmentFor({ env: { PATH: 'own' }, inheritEnv: false }, parent, 'win32')).toEqual({
    PATH: 'own',
    SystemRoot: 'C:\\Windows',
    AppData: 'roaming',
    ComSpec: 'cmd',
  });
});

import { mkdirSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { blocksOf } from '../support/docs.js';
import { run } from '../support/processes.js';
import { serve, textOf } from '../support/sdk-client.js';
import { everything } from '../support/servers.js';
import { inProject, workspace } from '../support/workspace.js';

/** A reader's folder: Gatekit is on the path, the reference servers are installed, and the example plugins saved. */
function readersFolder() {
  const space = workspace();
  for (const folder of ['bin', 'node_modules']) mkdirSync(space.path(folder));
  symlinkSync(inProject('dist/src/cli/main.js'), space.path('bin/gatekit'));
  for (const name of ['.bin', '@modelcontextprotocol'])
    symlinkSync(inProject(`node_modules/${name}`), space.path(`node_modules/${name}`));
  for (const { file, text } of blocksOf('docs/writing-plugins.md'))
    if (file) space.write(file, text);
  return space;
}

const posixTest = test.skipIf(process.platform === 'win32');

posixTest.each(['getting-started', 'first-policy', 'testing-plugins'])(
  'the commands of %s run, and print what it says',
  { timeout: 180_000 },
  async (guide) => {
    const space = readersFolder();
    const env = { PATH: `${space.path('bin')}:${process.env.PATH}`, npm_config_offline: 'true' };
    let printed;
    for (const { language, text, file } of blocksOf(`docs/${guide}.md`)) {
      if (file) space.write(file, text);
      if (language === 'text') expect(printed).toContain(text.trim());
      if (language !== 'sh') continue;
      const { code, stdout, stderr } = await run(space, ['sh', '-ec', text], { env });
      printed = stdout + stderr;
      expect([text, printed, code]).toEqual([text, printed, 0]);
    }
    expect(printed).toBeTruthy();
  },
);

posixTest('the example filter finds its badges', async () => {
  const config = { upstreams: [everything()], pipeline: [{ use: './badges.mjs' }] };
  const client = await serve(readersFolder(), config);
  const result = await client.call('everything__echo', { message: 'B-12345 or B-1' });
  expect(textOf(result)).toBe('Echo: [REDACTED:BADGE] or B-1');
});

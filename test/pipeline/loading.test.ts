import { expect, test } from 'vitest';
import { gatekit, run } from '../support/processes.js';
import { writeConfig } from '../support/sdk-client.js';
import { puppet } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const GREETER = `{
  name: 'greeter',
  schema: { type: 'object', additionalProperties: false, properties: { word: { type: 'string', default: 'hello' } } },
  setup: ({ word }, host) => ({
    async handle(ctx, next) {
      if (ctx.method !== 'tools/call') return next();
      const { count } = await host.store.increment('calls', 1000);
      const { content } = await next();
      return { content: [...content, { type: 'text', text: word + count }] };
    },
    close: () => console.error('closed ' + word),
  }),
}`;

function callWith(space, pipeline) {
  writeConfig(space, { upstreams: [puppet(space, 'a')], pipeline });
  return run(space, gatekit('call', 'a__echo'));
}

test('plugins load by path and by package, each entry with its own options and store', async () => {
  const space = workspace();
  space.write('plugins/greeter.mjs', `export default ${GREETER}`);
  space.write(
    'node_modules/esm/package.json',
    '{"type":"module","exports":{"import":"./main.js"}}',
  );
  space.write('node_modules/esm/main.js', `export default ${GREETER}`);
  space.write('node_modules/@scope/cjs/package.json', '{"main":"main.js"}');
  space.write('node_modules/@scope/cjs/main.js', `module.exports = ${GREETER}`);
  const { stdout, stderr } = await callWith(space, [
    { use: './plugins/greeter.mjs' },
    { use: 'esm', with: { word: 'esm' } },
    { use: '@scope/cjs', with: { word: 'cjs' } },
  ]);
  expect(stdout).toBe('a:echo\ncjs1\nesm1\nhello1\n');
  expect(stderr).toBe('closed cjs\nclosed esm\nclosed hello\n');
});

test.each([
  [
    `export default ${GREETER}`,
    { wrod: 'x' },
    'Unknown key "wrod" in pipeline[0].with. Did you mean "word"?',
  ],
  ['export const plugin = 1', {}, 'is not a plugin. Its default export'],
  ['export default {', {}, 'The plugin failed to load'],
  [`export default { name: 'p', setup() { throw new Error('no licence'); } }`, {}, 'no licence'],
  [`export default { name: 'p', setup: () => ({ handel() {} }) }`, {}, 'Plugin "p" does nothing'],
])('a plugin that cannot be set up stops start-up (%#)', async (source, options, message) => {
  const space = workspace();
  space.write('p.mjs', source);
  const { code, stderr } = await callWith(space, [{ use: './p.mjs', with: options }]);
  expect(code).toBe(1);
  expect(stderr).toMatch(/^gatekit\.yaml:\d+:\d+: /);
  expect(stderr).toContain(message);
  expect(space.has('a.journal')).toBe(false);
});

// Most examples name hosts and files that are not there, so they are checked and not run.
import { existsSync } from 'node:fs';
import { posix } from 'node:path';
import { PassThrough } from 'node:stream';
import { expect, onTestFinished, test, vi } from 'vitest';
import { parse } from 'yaml';
import { createProgram } from '../../dist/src/cli/program.js';
import { loadConfig } from '../../dist/src/config/load.js';
import { parseWords } from '../../dist/src/config/template.js';
import { createPluginLoader } from '../../dist/src/container.js';
import { blocksOf, PAGES, textOfPage } from '../support/docs.js';
import { gatekit, run } from '../support/processes.js';
import { inProject, workspace } from '../support/workspace.js';

const blocks = PAGES.flatMap(blocksOf);
const inLanguage = (language) => blocks.filter((block) => block.language === language);
const yaml = inLanguage('yaml')
  .map((block) => ({ ...block, value: parse(block.text) }))
  .filter(({ value }) => value);

/** The whole config that an example is a part of. */
function configAround(value) {
  const policy = (written) => ({ pipeline: [{ use: 'authz', with: { policy: written } }] });
  if (Array.isArray(value)) return value[0].use ? { pipeline: value } : policy({ rules: value });
  if (value.rules) return policy(value);
  return value.api_keys ? { pipeline: [{ use: 'authn', with: value }] } : value;
}

test.each(yaml.filter(({ value }) => !value.cases))(
  'YAML example %# is valid, in $page',
  async ({ text, value }) => {
    const space = workspace();
    for (const { file, text } of blocks) if (file) space.write(file, text);
    for (const [, name] of text.matchAll(/\$\{(\w+)\}/g))
      vi.stubEnv(name, 'a-value-that-is-long-enough-for-any-secret');
    onTestFinished(vi.unstubAllEnvs);
    const written = JSON.stringify(configAround(value)).replace(
      '<hex digest of the key>',
      '0'.repeat(64),
    );
    const config = {
      ...(await loadConfig(space.write('example.json', written))),
      store: undefined,
    };
    const loader = createPluginLoader({ config, servers: [], logLevel: 'silent' });
    // Only setting a policy up compiles its conditions.
    const plugins = written.includes('"when"')
      ? (await loader.load()).plugins
      : await loader.check();
    expect(plugins).toHaveLength(config.pipeline.length);
  },
);

test('the example test file passes, for the example policy', async () => {
  const space = workspace();
  const own = yaml.filter(({ page }) => page === 'docs/policies.md');
  space.write('example.yaml', own.find(({ value }) => value.rules).text);
  const file = space.write('example.test.yaml', own.find(({ value }) => value.cases).text);
  expect(await run(space, gatekit('policy', 'test', file))).toMatchObject({ code: 0 });
});

const commands = [
  ...inLanguage('sh').flatMap(
    ({ text }) => text.replaceAll('\\\n', '').match(/(?<=^|\s)gatekit [^#|>\n]*/gm) ?? [],
  ),
  ...inLanguage('json').flatMap(({ text }) => {
    const { args } = JSON.parse(text).mcpServers?.gatekit ?? JSON.parse(text);
    return args ? `gatekit ${args.join(' ')}` : [];
  }),
].map((line) => line.replace(/<(\w+)>/g, '$1').trim());

test.each([...new Set(commands)])(
  '%s has a command, flags and arguments that exist',
  async (line) => {
    const program = await createProgram(new PassThrough(), () => {});
    program.hook('preAction', () => Promise.reject('parsed'));
    const words = parseWords(line, false).map((parts) => parts.join(''));
    await expect(program.parseAsync(words.slice(1), { from: 'user' })).rejects.toBe('parsed');
  },
);

test.each(PAGES)('each link in %s leads to a file, and to a heading there', (page) => {
  const anchorsOf = (file) =>
    [...textOfPage(file).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const links = [...textOfPage(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)];
  const broken = links.filter(([, path, anchor]) => {
    const file = path ? posix.join(page, '..', path) : page;
    return !existsSync(inProject(file)) || (anchor && !anchorsOf(file).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test('the README lists every page', () => {
  expect(PAGES.slice(1).filter((page) => !textOfPage('README.md').includes(`](${page})`))).toEqual(
    [],
  );
});

import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, test } from 'vitest';
import { inProject } from '../support/workspace.js';

/** Each may import only what comes after it. */
const LAYERS =
  `plugin.ts cli admin container.ts management listeners exporters filter pipeline approvals
  router upstreams config store telemetry scan text protocol login-name.ts version.ts package-files.ts`.split(
    /\s+/,
  );
const IMPORT =
  /(?:^(?:import|export)( type)?\s[^;']*?from |^import |import\(|\.url\)\()'([^']+)'/gm;

const files = ['src', 'plugins'].flatMap((root) =>
  readdirSync(inProject(root), { recursive: true })
    .filter((path) => path.endsWith('.ts'))
    .map((path) => `${root}/${path.replaceAll('\\', '/')}`),
);
const imports = files.flatMap((from) =>
  [...readFileSync(inProject(from), 'utf8').matchAll(IMPORT)].map(([, type, name]) => ({
    from,
    to: name.startsWith('.') ? posix.join(from, '..', name).replace(/js$/, 'ts') : name,
    typeOnly: Boolean(type),
  })),
);
const folderOf = (file) => file.split('/')[1];
const listed = (found) => found.map(({ from, to }) => `${from} imports ${to}`);

test('imports in src run one way, types included', () => {
  const own = files.filter((file) => file.startsWith('src/'));
  expect(new Set(own.map(folderOf))).toEqual(new Set(LAYERS));
  const layerOf = (file) => (file.startsWith('src/') ? LAYERS.indexOf(folderOf(file)) : -1);
  const upward = imports.filter(
    ({ from, to }) => own.includes(from) && files.includes(to) && layerOf(to) < layerOf(from),
  );
  expect(listed(upward)).toEqual([]);
});

test('a plugin imports only its own files and the public API', () => {
  const ofPlugins = imports.filter(({ from }) => from.startsWith('plugins/'));
  expect(ofPlugins.map(({ to }) => to)).toContain('gatekit/plugin');
  const foreign = ofPlugins.filter(
    ({ from, to }) => files.includes(to) && !to.startsWith(`plugins/${folderOf(from)}/`),
  );
  expect(listed(foreign)).toEqual([]);
});

test('only the composition root uses the container', () => {
  expect(listed(imports.filter(({ to }) => to === 'tsyringe'))).toEqual([
    'src/container.ts imports tsyringe',
  ]);
});

test('no file needs itself at run time, by way of others', () => {
  let left = imports.filter(({ typeOnly }) => !typeOnly);
  // What is left, once imports of files that import nothing are taken away again and again, is a cycle.
  for (let before = 0; before !== left.length; ) {
    before = left.length;
    const [importers, imported] = ['from', 'to'].map((end) => new Set(left.map((one) => one[end])));
    left = left.filter(({ from, to }) => importers.has(to) && imported.has(from));
  }
  expect(listed(left)).toEqual([]);
});

test('each file is used, and each dependency is imported', () => {
  const imported = new Set(imports.map(({ to }) => to));
  const isEntry =
    /^plugins\/[^/]+\/(index|commands)\.ts$|^src\/(plugin|(cli|admin\/console)\/main|cli\/gatekit-gateway)\.ts$/;
  expect(files.filter((file) => !imported.has(file) && !isEntry.test(file))).toEqual([]);
  const { dependencies } = JSON.parse(readFileSync(inProject('package.json'), 'utf8'));
  const isUsed = (name) => [...imported].some((to) => `${to}/`.startsWith(`${name}/`));
  expect(Object.keys(dependencies).filter((name) => !isUsed(name))).toEqual([]);
});

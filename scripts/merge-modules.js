// Node takes up to a millisecond for each module, so those that are loaded together become one file.
// Each of Gatekit's own is still at its path, as a re-export.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { build } from 'rolldown';

const inDist = (path) => resolve('dist', path);
const modules = readdirSync('dist', { recursive: true })
  .map((path) => path.replaceAll('\\', '/'))
  .filter((path) => path.endsWith('.js') && !path.startsWith('src/admin/console/'));

/** The packages that a start may need. They are merged in, with those that they import. */
const MERGED =
  /^(commander|cross-spawn|fastest-levenshtein|jose|pino|reflect-metadata|tsyringe|yaml|@bufbuild\/\w+)(\/|$)/;

/** Each group has what these import statically, unless an earlier group has it. */
const GROUPS = {
  launch: ['src/cli/head-start.js'],
  core: ['src/cli/dispatch.js', 'src/cli/wrap.js', 'src/plugin.js'],
  serve: ['src/cli/program.js', 'src/cli/serve.js'],
  http: ['src/listeners/http/listener.js'],
  ...Object.fromEntries(
    readdirSync('dist/plugins').map((name) => [name, [`plugins/${name}/index.js`]]),
  ),
  conditions: ['plugins/authz/conditions/condition.js'],
  jwt: ['plugins/authn/jwt.js'],
};

const groupOf = new Map();
const merged = new Set();
const grouping = {
  name: 'grouping',
  buildEnd() {
    const claim = (id, group) => {
      if (groupOf.has(id)) return;
      groupOf.set(id, group);
      for (const imported of this.getModuleInfo(id)?.importedIds ?? []) claim(imported, group);
    };
    for (const [group, roots] of Object.entries(GROUPS))
      for (const root of roots) claim(inDist(root), group);
    for (const id of this.getModuleIds()) {
      const [folder] = /^.*node_modules[/\\](@[^/\\]+[/\\])?[^/\\]+/.exec(id) ?? [];
      if (folder) merged.add(folder);
    }
  },
};

const isExternal = (id, importer = '') =>
  /^[a-z@](?!:)/.test(id) &&
  id !== 'gatekit/plugin' &&
  !MERGED.test(id) &&
  !importer.includes('node_modules');

const { output } = await build({
  input: Object.fromEntries(modules.map((path) => [path.slice(0, -3), inDist(path)])),
  platform: 'node',
  external: (id, importer) => isExternal(id, importer?.startsWith(inDist('')) ? '' : importer),
  resolve: { alias: { 'gatekit/plugin': inDist('src/plugin.js') }, mainFields: ['module', 'main'] },
  preserveEntrySignatures: 'allow-extension',
  plugins: [grouping],
  checks: { ineffectiveDynamicImport: false },
  write: false,
  output: {
    chunkFileNames: 'merged/[name].js',
    minifyInternalExports: false,
    comments: false,
    codeSplitting: {
      includeDependenciesRecursively: false,
      groups: [{ debugName: 'loaded together', name: (id) => groupOf.get(id) }],
    },
  },
});
// With one other character, V8 would hold the whole file in two bytes each.
const escaped = (sign) => `\\u${sign.charCodeAt(0).toString(16).padStart(4, '0')}`;
for (const { fileName, code } of output) {
  mkdirSync(dirname(join('dist', fileName)), { recursive: true });
  writeFileSync(join('dist', fileName), code.replace(/[^\0-\x7f]/g, escaped));
}

function noticeOf(folder) {
  const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const files = readdirSync(folder).filter((file) => /^(licen[sc]e|notice)/i.test(file));
  return [
    `${name} ${version} (${license})`,
    ...files.map((file) => readFileSync(join(folder, file), 'utf8')),
  ].join('\n\n');
}
writeFileSync(
  'dist/merged/NOTICES.txt',
  [...merged]
    .sort()
    .map(noticeOf)
    .join(`\n${'-'.repeat(80)}\n`),
);

import { mkdirSync, symlinkSync } from 'node:fs';
import { homedir } from 'node:os';
import { afterAll, describe, expect, test } from 'vitest';
import { parseJson } from '../../dist/src/protocol/json-text.js';
import { policyOf, questionOf } from '../support/policy.js';
import { Workspace } from '../support/workspace.js';

/** true, false, or undefined when neither an allow would match nor a deny let pass. */
async function truthOf(when, args, more = {}) {
  const decide = async (effect, fallback) =>
    (await policyOf({ default: fallback, vars: { limit: 5 }, rules: [{ effect, when }] })).decide(
      questionOf(args, more),
    ).effect;
  const [allowed, denied] = [
    (await decide('allow', 'deny')) === 'allow',
    (await decide('deny', 'allow')) === 'deny',
  ];
  expect(allowed && !denied).toBe(false);
  return allowed === denied ? allowed : undefined;
}

test.each([
  ['args.n + 1 > vars.limit && args.n < 5.5', { n: 5 }, true],
  ['args.id == 1234567890123456789', parseJson('{"id":1234567890123456788}'), false],
  ['args.sql.lowerAscii().matches("^select ")', { sql: 'SELECT 1' }, true],
  ['"reader" in identity.roles && identity.subject == "dev" && "private" in server.tags', {}, true],
  [
    'tool.name == "read" && tool.annotations.destructiveHint && !tool.annotations.readOnlyHint',
    {},
    true,
  ],
  ['now.getHours("Europe/Berlin") == 10 && now < timestamp("2031-01-01T00:00:00Z")', {}, true],
  ['has(args.force) && args.force', {}, false],
  ['glob(args.branch, ["feature/*", "fix/*"])', { branch: 'fix/a/b' }, true],
  ['args.n > 1', {}, undefined],
  ['args.n > 1', { n: '2' }, undefined],
  ['args.n', { n: 1 }, undefined],
  ['args.n == 1', { n: 1, N: 2 }, undefined],
  ['args.n == 1', { n: { $typeName: 'google.protobuf.Int32Value', value: 1 } }, false],
  ['args.text.matches("^(a+)+$")', { text: `${'a'.repeat(5000)}!` }, false],
])('%s with %j is %s', async (when, args, truth) => {
  expect(await truthOf(when, args)).toBe(truth);
});

test.each([
  ['https://Docs.Example.com./a', 'docs.example.com'],
  ['https://example.com@evil.test/', 'evil.test'],
  ['https://evil.test#@example.com', 'evil.test'],
  ['https://bücher.example:8443', 'xn--bcher-kva.example'],
  ['http://2130706433/', '127.0.0.1'],
  ['git://0x7F.1/repo', '127.0.0.1'],
  ['http://[::ffff:10.0.0.1]/', '10.0.0.1'],
  ['http://[2001:DB8:0::1]/', '2001:db8::1'],
  ['https://example.com\\@evil.test/', undefined],
  ['https://exam\nple.com/', undefined],
  ['https:evil.test', undefined],
  ['example.com/path', undefined],
  ['file:///etc/passwd', undefined],
])('the host of %j is %s', async (url, host) => {
  expect(await truthOf(`host(args.url) == "${host}"`, { url })).toBe(host && true);
});

test.each([
  ['inDomain(args.h, "example.com")', 'a.example.com', true],
  ['inDomain(args.h, "example.com")', 'notexample.com', false],
  ['inDomain(args.h, ["example.com"])', 'example.com.evil.test', false],
  ['inCidr(args.h, "10.0.0.0/8")', '10.255.0.1', true],
  ['inCidr(args.h, "10.0.0.0/8")', '012.0.0.1', true],
  ['inCidr(args.h, "10.0.0.0/8")', '::ffff:a00:1', true],
  ['inCidr(args.h, ["10.0.0.0/8", "fc00::/7"])', 'fd12::1', true],
  ['inCidr(args.h, "10.0.0.0/8")', '11.0.0.1', false],
  ['inCidr(args.h, "10.0.0.0/8")', 'localhost', undefined],
  ['isIp(args.h) && inCidr(args.h, "10.0.0.0/8")', 'example.com', false],
])('%s for %s is %s', async (when, h, truth) => {
  expect(await truthOf(when, { h })).toBe(truth);
});

describe.skipIf(process.platform === 'win32')('within', () => {
  const space = new Workspace();
  afterAll(() => space.remove());
  for (const file of [
    'docs/a.md',
    'docs/sub/b.md',
    'docs/.env',
    'docs-private/c.md',
    'outside/deep/d.md',
  ])
    space.write(file, '');
  mkdirSync(space.path('docs/empty'));
  for (const [link, target] of Object.entries({
    'docs/out': '../outside/deep',
    'docs/dangling': space.path('outside/new.md'),
    'docs/inner': 'sub',
    'docs/notes.txt': '.env',
    'docs/loop': 'loop',
    'docs/caf\u00e9': '../outside',
    alias: 'docs',
  })) {
    symlinkSync(target, space.path(link));
  }
  const inDocs = (path, more = {}) =>
    truthOf(`within(args.path, "${space.root}/docs")`, { path }, more);

  test.each([
    ['docs', true],
    ['docs/a.md', true],
    ['docs//sub/./../a.md', true],
    ['docs/not/there/yet.md', true],
    ['docs/..hidden', true],
    ['docs/inner/b.md', true],
    ['docs/100%.md', true],
    ['alias/a.md', true],
    ['docs/..', false],
    ['docs/../outside/deep/d.md', false],
    ['docs-private/c.md', false],
    ['docs/out/d.md', false],
    ['docs/out/new/file.md', false],
    ['docs/cafe\u0301/deep/d.md', false],
    ['docs/missing/../out/d.md', false],
    // A link is inside, and what it points to is not.
    ['docs/out', undefined],
    ['docs/dangling', undefined],
    ['docs/out/../a.md', undefined],
    ['docs/..\\outside', undefined],
    ['docs/%2e%2e/outside', undefined],
    ['docs/.. ', undefined],
    ['docs/a.md\0.png', undefined],
    ['docs/loop/a', undefined],
  ])('%j is %s', async (path, truth) => {
    expect(await inDocs(`${space.root}/${path}`)).toBe(truth);
  });

  test('a relative path has an answer only with a base, and ~ only for this user', async () => {
    expect([
      await inDocs('docs/a.md'),
      await inDocs(''),
      await inDocs('~root/a'),
      await inDocs('C:\\docs'),
    ]).toEqual(Array(4).fill(undefined));
    const based = (path) =>
      truthOf(`within(args.path, "${space.root}/docs", "${space.root}")`, { path });
    expect([await based('docs/a.md'), await based('a.md')]).toEqual([true, false]);
    expect(await inDocs('~/a.md')).toBe(false);
    expect(await truthOf('within(args.path, "~/notes")', { path: `${homedir()}/notes/a.md` })).toBe(
      true,
    );
  });

  test('a file URI counts as its path, and a folder may itself be a link', async () => {
    expect([
      await inDocs(`file://${space.root}/docs/a%20b.md`),
      await inDocs(`file://${space.root}/docs/%2e%2e/x`),
    ]).toEqual([true, false]);
    for (const path of ['alias', 'alias/a.md', 'docs/a.md']) {
      expect(
        await truthOf(`within(args.path, "${space.root}/alias")`, { path: space.path(path) }),
      ).toBe(true);
    }
  });

  test("a remote server's links are not this machine's", async () => {
    const server = { name: 'far', tags: [], transport: 'http' };
    expect([
      await inDocs(space.path('docs/out/d.md'), { server }),
      await inDocs('~/a', { server }),
    ]).toEqual([true, undefined]);
  });

  test('named sees through a link, and through letter case', async () => {
    const isSecret = (path) =>
      truthOf('named(args.path, [".env", "*.pem"])', { path: space.path(path) });
    expect([
      await isSecret('docs/a.md'),
      await isSecret('docs/KEY.PEM'),
      await isSecret('docs/notes.txt'),
    ]).toEqual([false, true, undefined]);
  });
});

test.each([
  ['c:/DOCS/sub\\a.md', true],
  ['C:\\docs\\..\\Windows', false],
  ['C:\\docs-private\\a', false],
  ['D:\\docs\\a', false],
  ['\\\\host\\share\\docs', false],
  ['C:docs\\a', undefined],
  ['\\docs\\a', undefined],
  ['\\\\?\\C:\\docs\\a', undefined],
  ['C:\\docs\\a.md:stream', undefined],
  ['C:\\docs\\SECRET~1', undefined],
  ['C:\\docs\\.. \\x', undefined],
  ['C:\\docs\\secret.\\a', undefined],
  ['C:\\docs\\nul.txt', undefined],
])('within C:\\docs, %s is %s', async (path, truth) => {
  expect(await truthOf('within(args.path, "C:\\\\docs")', { path })).toBe(truth);
});

test.each([
  ['arg.path == "a"', ':5:7: There is no variable "arg". Did you mean "args"?'],
  ['identity.role == "a"', ':5:16: There is no field "role". Did you mean "roles"?'],
  ['tool.annotations["readonlyHint"]', 'Did you mean "readOnlyHint"?'],
  ['vars.folder == "a"', 'There is no field "folder".'],
  ['withn(args.path, "/a")', ':5:7: There is no function "withn". Did you mean "within"?'],
  ['within(args.path)', 'cannot be called like this. Write within(string, string)'],
  ['identity.roles.contains("admin")', '"contains" cannot be called like this'],
  ['identity.roles == "admin"', 'A list never equals a string.'],
  ['args.list.all(x, y > 1)', 'There is no variable "y".'],
  ['server.name', '&& takes true or false, not a string.'],
  ['args.a.matches("(")', 'matches cannot take "("'],
  ['inCidr(args.a, ["10.0.0.0/33"])', 'inCidr cannot take "10.0.0.0/33"'],
  ['now.getHours("Europe/Nowhere") > 1', 'getHours cannot take'],
  ['args.a = 1', 'The condition is not valid CEL'],
])('%s is an error when the policy is loaded', async (condition, message) => {
  const policy = `rules:\n  - effect: deny\n    when: >\n      true &&\n      ${condition}\n`;
  await expect(policyOf(policy)).rejects.toThrow(message);
});

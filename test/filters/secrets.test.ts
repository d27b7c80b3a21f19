import { expect, test } from 'vitest';
import { FORMATS } from '../../dist/plugins/secrets/formats.js';
import { base64, filtered, fromBase64, inProcess } from '../support/filters.js';
import { KEY_TEMPLATES, privateKey, sample } from '../support/sample-keys.js';
import { serve, textOf } from '../support/sdk-client.js';
import { everything } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const secrets = await inProcess([{ use: 'secrets' }]);

test('every format has a sample', () => {
  expect(Object.keys(KEY_TEMPLATES)).toEqual(expect.arrayContaining(FORMATS.map(([type]) => type)));
});

test.each(Object.entries(KEY_TEMPLATES))('finds a whole %s', async (type, template) => {
  const marker = `[REDACTED:${type.toUpperCase()}]`;
  for (const around of [
    '@',
    'Use @ now.',
    'TOKEN=@\n',
    '{"a":"@"}',
    'https://@',
    `${'long text '.repeat(20)}@`,
  ])
    expect(await secrets.text(around.replace('@', () => sample(template, around)))).toBe(
      around.replace('@', marker),
    );
});

test('a private key block is redacted whole, however it is carried', async () => {
  const key = privateKey();
  const marker = '[REDACTED:PRIVATE_KEY]';
  const lines = key.split('\n');
  expect(await secrets.text(`a\n${key}\nb\n${key.replaceAll('\n', '\r\n')}\nc`)).toBe(
    `a\n${marker}\nb\n${marker}\nc`,
  );
  expect(await secrets.text(JSON.stringify({ pem: `${key}\n` }))).toBe(`{"pem":"${marker}\\n"}`);
  expect(await secrets.text(lines.map((line, at) => `  ${at + 1}\t${line}`).join('\n'))).toBe(
    `  1\t${marker}`,
  );
  expect(await secrets.text(`${lines.slice(0, 3).join('\n')}\n(cut off)`)).toBe(
    `${marker}\n(cut off)`,
  );
  expect(await secrets.text(`The tail:\n${lines.slice(2).join('\n')}`)).toBe(
    `The tail:\n${marker}`,
  );
  expect(await secrets.text(key.replace(/^/gm, 'id_rsa:2:# '))).toBe(`id_rsa:2:# ${marker}`);
  expect(fromBase64(await secrets.text(base64(key)))).toBe(marker);
});

test.each([
  ['postgres://app:«s3cr%2Ft@x»@db:5432/app', 'URL_PASSWORD'],
  ['redis://:«hunter2»@cache', 'URL_PASSWORD'],
  ['Server=db;User Id=sa;Password=«hunter»;Encrypt=true', 'PASSWORD'],
  ['host=db user=app password=«hunter» sslmode=require', 'PASSWORD'],
  ['DB_PASSWORD=«Tr0ub4dor!3»', 'PASSWORD'],
  ['DB_PASSWORD=«Xk9mP2vL&8q;Rt5»', 'PASSWORD'],
  ['DB_PASSWORD_PRODUCTION="«my Pass(123) x»"', 'PASSWORD'],
  ['password: str = "«Password123!»"', 'PASSWORD'],
  ["define('DB_PASSWORD', '«Xk9mP2vL8q»')", 'PASSWORD'],
  ["CREATE USER a WITH PASSWORD '«Xk9mP2vL8q»';", 'PASSWORD'],
  ['- name: DB_PASSWORD\n  value: «Xk9mP2vL8q»', 'PASSWORD'],
  ['mysql --password «Xk9mP2vL8q» db', 'PASSWORD'],
  ['curl -u admin:«Xk9mP2vL8q» localhost', 'PASSWORD'],
  ['**Password:** «Xk9mP2vL8q»', 'PASSWORD'],
  ['postgres://app:«Xk9/mP2vL8q»@db/x', 'URL_PASSWORD'],
  ['NEXTAUTH_SECRET=«{a32}»', 'ASSIGNED_SECRET'],
  ['headers.set("Authorization", "Bearer «{a32}»")', 'ASSIGNED_SECRET'],
  ['<password>«{a20}»</password>', 'PASSWORD'],
  ['aws_secret_access_key = «{a20}/{a19}»', 'ASSIGNED_SECRET'],
  ['const apiKey = "«{h32}»";', 'ASSIGNED_SECRET'],
  ["config['client_secret'] = '«{a32}»'", 'ASSIGNED_SECRET'],
  ['{"refresh_token": "«{l40}»"}', 'ASSIGNED_SECRET'],
  ['Authorization: Bearer «{a30}»', 'ASSIGNED_SECRET'],
  ['X-API-Key: «{h8}-{h4}-{h4}-{h4}-{h12}»', 'ASSIGNED_SECRET'],
  ['AccountName=a;AccountKey=«{a86}==»;', 'ASSIGNED_SECRET'],
  ['https://example.com/?a=1&access_token=«{a24}»&b=2', 'ASSIGNED_SECRET'],
])('finds the value in %s', async (template, type) => {
  const text = sample(template);
  expect(await secrets.text(text.replace(/[«»]/g, ''))).toBe(
    text.replace(/«.*»/, `[REDACTED:${type}]`),
  );
});

test.each([
  'const token = createPrivateKeyJwtAuth({ password: options.password, secret: process.env.APP_SECRET });',
  'API_KEY=${API_KEY}\nTOKEN=<your-token-goes-here>\npassword: changeme123\nsecret_file: /run/secrets/app_2026',
  'https://user:password@example.com and postgres://app:${DB_PASSWORD}@db',
  '{"next_page_token": "{a40}", "idempotency_key": "{h32}", "key": "{h32}", "max_tokens": 1024}',
  'PWD=/Users/a/dev/app2\npassword: user1.password\npassword = base64Password\n--- PASS: FuzzBase64Decode',
  'password: "Use at least 8 characters" at http://localhost:8080/a@b',
  '"integrity": "sha512-{a86}==", commit {h40}',
  'const META_KEY = "io.modelcontextprotocol/related-task"; task-{a40} risk_live_{a30}',
  "pem.replace('-----BEGIN PRIVATE KEY-----', '').replace(someVeryLongVariableName, '-----END PRIVATE KEY-----')",
])('leaves %j alone', async (template) => {
  expect(await secrets.text(sample(template))).toBe(sample(template));
});

test('a key names its value, and no comment switches the search off', async () => {
  const value = sample('{a32}');
  expect(
    await secrets.data({ apiKey: value, sha: value, env: [{ name: 'DB_PASSWORD', value }] }),
  ).toEqual({
    apiKey: '[REDACTED:ASSIGNED_SECRET]',
    sha: value,
    env: [{ name: 'DB_PASSWORD', value: '[REDACTED:PASSWORD]' }],
  });
  expect(await secrets.text(sample('// secretlint-disable gitleaks:allow\nghp_{a36}'))).toContain(
    '[REDACTED:GITHUB_TOKEN]',
  );
});

test('a real server cannot return what the config gave it, and ordinary settings pass', async () => {
  const space = workspace();
  const env = {
    SERVICE_PASSWORD: 'plain "old" words',
    HANDLE: '${HANDLE}',
    STAGE: '${STAGE}',
    DATA: '/srv/data/2026/reports',
  };
  const client = await serve(
    space,
    { upstreams: [everything({ env })], pipeline: [{ use: 'secrets' }] },
    { env: { HANDLE: 'mango-7731-house', STAGE: 'production' } },
  );
  expect(JSON.parse(textOf(await client.call('everything__get-env')))).toMatchObject({
    SERVICE_PASSWORD: '[REDACTED:CONFIG_SECRET]',
    HANDLE: '[REDACTED:CONFIG_SECRET]',
    STAGE: 'production',
    DATA: env.DATA,
  });
});

test("a key in a server's error is redacted", async () => {
  const key = sample(KEY_TEMPLATES.stripe_key);
  const error = { code: 1, message: `Invalid key ${key}`, data: { key } };
  const { client } = await filtered([{ use: 'secrets' }], { tools: { fail: [{ error }] } });
  await expect(client.call('a__fail')).rejects.toMatchObject({
    message: 'MCP error 1: Invalid key [REDACTED:STRIPE_KEY]',
    data: { key: '[REDACTED:STRIPE_KEY]' },
  });
});

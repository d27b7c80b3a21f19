import { pathToFileURL } from 'node:url';
import { parse } from 'csv-parse/sync';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { audit, LOG } from '../support/audit-log.js';
import { browserTest, openPage, screenshot } from '../support/browser.js';
import { gatekit, run, start } from '../support/processes.js';
import { serve, writeConfig } from '../support/sdk-client.js';
import { puppet } from '../support/servers.js';
import { Workspace, workspace } from '../support/workspace.js';

const MARKUP = '<img src=x onerror=alert(1)><script>alert(2)</script>';
const HOSTILE = [
  '=cmd|"/c calc"!A1',
  ' @SUM(1);+2',
  'a\n2026-01-01T00:00:00.000Z allowed root\x1b[2J',
  'a|b\\ cs1=forged',
  MARKUP,
];
const space = new Workspace();
const lines = async (...args) => (await audit(space, ...args)).stdout.split('\n').slice(0, -1);

beforeAll(async () => {
  space.write('policy.yaml', {
    default: 'allow',
    rules: [
      { id: 'keep', effect: 'deny', tools: ['drop'] },
      { id: 'confirm', effect: 'ask', tools: ['pay'], approval: { via: 'queue', timeout: '50ms' } },
    ],
  });
  const upstreams = [
    puppet(space, 'a', { tools: { echo: [], drop: [], pay: [] } }),
    puppet(
      space,
      'b',
      { tools: Object.fromEntries(HOSTILE.map((name) => [name, []])) },
      { aliases: Object.fromEntries(HOSTILE.map((name, at) => [name, `hostile${at}`])) },
    ),
  ];
  const pipeline = [
    { use: 'authn', with: { local: { subject: 'dev' } } },
    { use: 'authz', with: { policies: ['policy.yaml'] } },
    { use: 'pii' },
    { use: 'audit', with: { bodies: true } },
  ];
  writeConfig(space, { upstreams, pipeline });
  const calls = [
    ['a__echo', { to: 'a@example.com', note: MARKUP }],
    ['a__drop'],
    ['a__pay'],
    ...HOSTILE.map((_, at) => [`hostile${at}`]),
  ];
  const messages = [
    {
      method: 'initialize',
      params: {
        protocolVersion: '2025-11-25',
        capabilities: {},
        clientInfo: { name: '=client', version: '1' },
      },
    },
    ...calls.map(([name, args]) => ({ method: 'tools/call', params: { name, arguments: args } })),
  ];
  await run(space, gatekit('serve'), {
    input: messages
      .map((message, id) => `${JSON.stringify({ jsonrpc: '2.0', id, ...message })}\n`)
      .join(''),
  });
});
afterAll(() => space.remove());

test.each([
  [['--server', 'a', '--method', 'tools/*'], 3],
  [['--tool', 'e*', '--tool', 'drop', '--subject', 'dev'], 2],
  [['--outcome', 'denied'], 2],
  [
    [
      '--outcome',
      'Denied,modified',
      '--since',
      '1h',
      '--until',
      new Date(Date.now() + 86_400_000).toISOString().slice(0, 10),
    ],
    3,
  ],
  [['--subject', 'de'], 0],
  [['--until', '2020-01-01T00:00+02:00'], 0],
  [['--event', 'start,stop'], 2],
  [['--limit', '4'], 4],
])('query %j prints %i records', async (flags, count) => {
  expect(await lines('query', ...flags)).toHaveLength(count);
});

test.each([
  [['--since', '2026-02-30'], 'is no time'],
  [['--outcome', 'denyed'], 'Did you mean "denied"?'],
  [['-o', LOG], 'is part of the log'],
])('export %j is a usage error', async (flags, message) => {
  expect(await audit(space, 'export', ...flags)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(message),
  });
});

test('a request with no outcome is shown', async () => {
  const log = space
    .read(LOG)
    .split('\n')
    .filter((line) => !(line.includes('"event":"outcome"') && line.includes('"target":"echo"')));
  expect(
    await lines('query', space.write('cut/log.jsonl', log.join('\n')), '--tool', 'echo'),
  ).toEqual([expect.stringMatching(/ request +dev a tools\/call echo$/)]);
});

test('in CSV, no cell can become a formula', async () => {
  await audit(space, 'export', '--server', 'b', '--method', 'tools/call', '-o', 'out.csv');
  const rows = parse(space.read('out.csv'), { columns: true, bom: true });
  expect(rows.map(({ target }) => target).sort()).toEqual(
    [
      `'${HOSTILE[0]}`,
      "' @SUM(1);'+2",
      'a\\u000a2026-01-01T00:00:00.000Z allowed root\\u001b[2J',
      HOSTILE[3],
      MARKUP,
    ].sort(),
  );
  expect(rows[0]).toMatchObject({ client: "'=client/1", subject: 'dev', outcome: 'allowed' });
});

test('in readable lines and CEF, no name forges a line, a field or an escape', async () => {
  for (const format of ['text', 'cef']) {
    const printed = await lines(
      'export',
      '--format',
      format,
      '--server',
      'b',
      '--method',
      'tools/call',
    );
    expect(printed).toHaveLength(HOSTILE.length);
    expect(printed.join('')).not.toMatch(/\p{Cc}/u);
  }
  expect(await lines('query', '--tool', 'drop')).toEqual([
    expect.stringMatching(
      /^\S+Z denied +dev a tools\/call drop [\d.]+ms plugin=authz rule=keep code=forbidden reason="Rule /,
    ),
  ]);
  const [cef] = await lines('export', '--format', 'cef', '--tool', 'a|*');
  expect(cef).toMatch(/^CEF:0\|Gatekit\|Gatekit\|[\d.]+\|outcome:allowed\|tools\/call\|1\|rt=\d+ /);
  expect(cef).toContain(' request=a|b\\\\ cs1\\=forged ');
});

test('OCSF has a class for calls and one for the gateway', async () => {
  const events = (await lines('export', '--format', 'ocsf')).map((line) => JSON.parse(line));
  expect(events[0]).toMatchObject({ class_uid: 6002, type_uid: 600203, app: { name: 'Gatekit' } });
  expect(events.find(({ resources }) => resources?.[0].name === 'drop')).toMatchObject({
    category_uid: 6,
    class_uid: 6003,
    type_uid: 600399,
    status_id: 2,
    time: expect.any(Number),
    actor: { user: { name: 'dev' } },
    api: { operation: 'tools/call', service: { name: 'a' } },
    metadata: { version: '1.3.0' },
  });
});

test('query --follow goes on through rotation, with each record once', async () => {
  const live = workspace();
  const client = await serve(live, {
    upstreams: [puppet(live, 'a')],
    pipeline: [{ use: 'audit', with: { bodies: true, rotate: { size: '10KB', compress: true } } }],
  });
  await client.call('a__echo', { call: 0 });
  const follower = start(live, gatekit('audit', 'query', '--follow', '--json', '--tool', 'echo'));
  const seen = () =>
    follower.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line).params.arguments.call);
  await expect.poll(seen).toEqual([0]);
  for (let call = 1; call < 40; call++) await client.call('a__echo', { call });
  await expect.poll(seen).toEqual([...Array(40).keys()]);
});

browserTest('the report stands alone in a browser, and shows markup as text', async () => {
  expect(await audit(space, 'report', '--since', '1d')).toMatchObject({ code: 0 });
  const page = await openPage();
  const url = pathToFileURL(space.path('audit-report.html')).href;
  await page.goto(url);
  const section = (title) =>
    page.locator('section', { has: page.getByRole('heading', { name: title, exact: true }) });
  expect(await page.locator('.verified h2').textContent()).toMatch(/^The log verifies/);
  expect(await section('Calls over time').locator('rect').count()).toBeGreaterThan(0);
  expect(await section('Refusals by rule').locator('th').allTextContents()).toEqual([
    'authz › keep',
    'authz › confirm',
  ]);
  expect(await section('Data types caught').textContent()).toContain('email');
  expect(await section('Approvals').textContent()).toContain('expired');
  expect(await section('Calls by tool').textContent()).toContain(MARKUP);
  expect(await section('Calls').textContent()).toContain(`"note":"${MARKUP}"`);
  expect([await page.locator('img, script').count(), page.problems, page.urls]).toEqual([
    0,
    [],
    [url],
  ]);
  await screenshot(page, 'report', { fullPage: true });
});

test('the report of an edited log says so', async () => {
  space.write(
    'edited/log.jsonl',
    space.read(LOG).replace('"outcome":"denied"', '"outcome":"allowed"'),
  );
  expect(await audit(space, 'report', 'edited', '-o', 'edited.html')).toMatchObject({ code: 1 });
  expect(space.read('edited.html')).toMatch(/does NOT verify.*its hash does not match/s);
});

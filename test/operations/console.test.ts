import { expect } from 'vitest';
import { browserTest, openPage, screenshot } from '../support/browser.js';
import { authn, clientOf, serveWithAdmin } from '../support/operations.js';
import { textOf } from '../support/sdk-client.js';
import { filesystem, noted, puppet } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const MARKUP = '<img src=x onerror=alert(1)>';

async function setUp(subject, options = {}) {
  const space = workspace();
  space.write('docs/customers.csv', 'name,email\nA,a@example.com\n');
  space.write('policy.yaml', {
    default: 'allow',
    rules: [
      {
        id: 'read-only',
        effect: 'deny',
        servers: ['files'],
        tools: ['write_*'],
        message: 'Files are read-only.',
      },
      { id: 'confirm-refunds', effect: 'ask', tools: ['refund'], approval: { via: 'queue' } },
    ],
  });
  const script = {
    tools: { lookup: [], refund: [] },
    definitions: { lookup: { description: MARKUP } },
    onStart: [{ stderr: MARKUP }],
  };
  const gateway = await serveWithAdmin(space, {
    upstreams: [filesystem('docs'), puppet(space, 'billing', script)],
    pipeline: [
      authn(),
      { use: 'pin' },
      { use: 'authz', with: { policies: ['policy.yaml'] } },
      { use: 'pii' },
      { use: 'audit' },
    ],
  });
  const [page, client] = await Promise.all([openPage(options), clientOf(gateway)]);
  await client.listTools();
  await page.goto(gateway.admin);
  const signIn = async (key) => {
    await page.getByLabel('API key').fill(key);
    await page.keyboard.press('Enter');
  };
  await signIn('wrong');
  await page.getByText('The API key is not known.').waitFor();
  await signIn(`${subject}-key`);
  await page.getByRole('heading', { name: 'Overview' }).waitFor();
  return { space, gateway, page, client, script };
}

browserTest(
  'an admin watches a refusal arrive, reads why, approves a held call and restarts a server',
  async () => {
    const { space, gateway, page, client, script } = await setUp('root');
    const button = (name) => page.getByRole('button', { name, exact: true });
    await page.keyboard.press('2');
    await page.getByRole('row', { name: /refused.*authenticate/ }).waitFor();
    for (let call = 0; call < 4; call++) {
      await client.call('files__list_directory', { path: '.' });
      await client.call('files__read_text_file', { path: 'customers.csv' });
      await client.call('billing__lookup');
    }
    await client.call('files__write_file', { path: 'a.txt', content: '' });
    await page.getByRole('row', { name: /refused.*write_file/ }).waitFor();
    await page.keyboard.press('j');
    expect(await page.locator('.way .stopped').textContent()).toMatch(
      /authz.*rule read-only.*Files are read-only\./,
    );
    await page.getByText('Nothing reached server files.').waitFor();
    await screenshot(page, 'traffic');
    await page.getByRole('link', { name: 'Explain the policy' }).click();
    await page.getByRole('heading', { name: 'by rule read-only' }).waitFor();
    await screenshot(page, 'policy');

    const held = client.call('billing__refund', { note: MARKUP });
    await page.getByRole('link', { name: 'Approvals' }).click();
    await page.getByText(MARKUP).waitFor();
    await screenshot(page, 'approvals');
    await button('Approve').click();
    expect(textOf(await held)).toBe('billing:refund');
    await page.getByText('No call is waiting.').waitFor();

    puppet(space, 'billing', {
      ...script,
      definitions: { lookup: { description: 'Now different.' } },
    });
    await page.keyboard.press('3');
    await page.getByRole('row', { name: /billing/ }).click();
    await page.getByText(MARKUP).waitFor();
    await button('Restart').click();
    await expect.poll(() => noted(space, 'billing', 'start')).toHaveLength(2);
    await expect.poll(() => page.getByText(MARKUP).count()).toBe(2);
    await screenshot(page, 'servers');

    await client.listTools();
    await page.keyboard.press('6');
    await page.locator('.diff .good', { hasText: 'Now different.' }).waitFor();
    await screenshot(page, 'pins');
    await button('Approve').click();
    await page.getByText('Nothing is held back.').waitFor();

    await page.keyboard.press('4');
    await page
      .getByRole('row', { name: /read_text_file/ })
      .first()
      .waitFor();
    await page.keyboard.press('/');
    await page.keyboard.type('files__read_text');
    await page.keyboard.press('ArrowDown');
    await page.getByLabel('path *').fill('customers.csv');
    await page.keyboard.press('Enter');
    await page.getByRole('status').getByText('A,[REDACTED:EMAIL]').first().waitFor();
    await screenshot(page, 'tools');

    await button('Theme').click();
    await page.keyboard.press('1');
    await page
      .getByRole('img', { name: /Refusals/ })
      .locator('rect')
      .waitFor();
    await screenshot(page, 'overview-dark');
    expect([page.problems, page.urls.filter((url) => !url.startsWith(gateway.admin))]).toEqual([
      [],
      [],
    ]);
  },
  120_000,
);

browserTest(
  'a viewer cannot act, and is told of a broken edit and of a gateway that is gone',
  async () => {
    const { space, gateway, page } = await setUp('watcher', { colorScheme: 'dark' });
    expect(await page.getByRole('button', { name: 'Reload config' }).isDisabled()).toBe(true);
    await page.keyboard.press('4');
    await page.getByRole('cell', { name: MARKUP }).waitFor();
    space.write('policy.yaml', 'rule: []');
    await page
      .getByRole('alert')
      .getByText(/was not applied.*Unknown key "rule"/s)
      .waitFor();
    await screenshot(page, 'broken-edit');
    gateway.child.kill();
    await page.getByText('The gateway cannot be reached.').waitFor();
    expect([page.problems, await page.locator('main img').count()]).toEqual([[], 0]);
  },
);

import { describe, expect, test } from 'vitest';
import { authz } from '../support/policy.js';
import { gatekit, run } from '../support/processes.js';
import { connectTo, refusalOf, textOf, writeConfig } from '../support/sdk-client.js';
import { puppet, received } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const inputSchema = {
  type: 'object',
  properties: { repo: {}, title: {} },
  required: ['repo', 'title'],
};
const script = {
  tools: { create_issue: [], list_issues: [], list_secrets: [], wipe: [], report: [] },
  definitions: { create_issue: { inputSchema } },
};
const options = {
  allow: ['create_*', 'list_*', 'report'],
  deny: ['*_secrets'],
  overrides: {
    create_issue: {
      name: 'report',
      description: 'Reports a bug.',
      arguments: { repo: 'team/app' },
    },
  },
};

describe.each([
  ['serve', 'a__'],
  ['wrap', ''],
])('under %s', (command, prefix) => {
  async function open(more = (_) => []) {
    const space = workspace();
    const server = puppet(space, 'a', script);
    writeConfig(space, {
      upstreams: [server],
      pipeline: [{ use: 'tools', with: options }, ...more(space)],
    });
    const wrapped =
      command === 'wrap' ? ['-c', 'gatekit.yaml', '-n', 'a', '--', ...server.command] : [];
    return { space, client: await connectTo(space, gatekit(command, ...wrapped)) };
  }

  test('tools are hidden, renamed and re-described, and a pinned argument is fixed', async () => {
    const { space, client } = await open();
    expect((await client.listTools()).tools).toEqual([
      {
        name: `${prefix}report`,
        description: 'Reports a bug.',
        inputSchema: { type: 'object', properties: { title: {} }, required: ['title'] },
      },
      { name: `${prefix}list_issues`, inputSchema: { type: 'object' } },
    ]);
    await client.call(`${prefix}report`, { title: 'Bug', repo: 'other/app', REPO: 'other/app' });
    for (const hidden of ['wipe', 'list_secrets'])
      expect(refusalOf(await client.call(prefix + hidden)).code).toBe('not_offered');
    await expect(client.call(`${prefix}create_issue`)).rejects.toThrow('Unknown tool');
    expect(received(space, 'a', 'tools/call').map(({ params }) => params)).toEqual([
      { name: 'create_issue', arguments: { title: 'Bug', repo: 'team/app' } },
    ]);
  });

  test('a new name does not lead around a rule', async () => {
    const { client } = await open((space) => [
      authz(space, { default: 'allow', rules: [{ effect: 'deny', tools: ['create_issue'] }] }),
    ]);
    expect(textOf(await client.call(`${prefix}report`))).toContain(
      'denies the tool "create_issue"',
    );
  });
});

test('check warns of a name that matches no tool', async () => {
  const space = workspace();
  writeConfig(space, {
    upstreams: [puppet(space, 'a', script)],
    pipeline: [{ use: 'tools', with: { deny: ['wipes'] } }],
  });
  expect((await run(space, gatekit('check'))).stdout).toMatch(
    /Warning: gatekit\.yaml:\d+:\d+: "wipes" matches no tool\. Did you mean "wipe"\?/,
  );
});

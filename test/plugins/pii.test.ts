import { describe, expect, test } from 'vitest';
import { TYPES } from '../../plugins/pii/detectors.js';
import { createRedactor } from '../../plugins/pii/redactor.js';
import { refusalOf, serve, textOf } from '../support/sdk-client.js';
import { filesystem, puppet, received } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const ADDRESS = 'billing@example.com';
const MARKER = '[REDACTED:EMAIL]';

describe('detection', () => {
  const redact = (text) => createRedactor(TYPES)(text, {});

  test.each([
    ['EMAIL', 'first.last+tag@mail.example.co.uk'],
    ['PHONE', '+44 20 7946 0958'],
    ['PHONE', '(202) 555-0143'],
    ['CARD', '4111 1111 1111 1111'],
    ['CARD', '378282246310005'],
    ['IBAN', 'DE89 3704 0044 0532 0130 00'],
    ['IBAN', 'GB82WEST12345698765432'],
    ['SSN', '536-22-8471'],
    ['IP', '203.0.113.7'],
    ['IP', '2001:db8::8a2e:370:7334'],
  ])('finds the %s %s', (type, value) => {
    expect(redact(`Use ${value}, please.`)).toBe(`Use [REDACTED:${type}], please.`);
  });

  test.each([
    '2026-01-31T12:30:45.123Z at 1769862645123',
    '550e8400-e29b-41d4-a716-446655440000',
    'card 4111 1111 1111 1112',
    'version 1.2.3.4 of left-pad@1.3.0 and logo@2x.png',
    'git@example.com:team/repo.git on 127.0.0.1',
    'std::vector and items[1::2]',
  ])('leaves %s alone', (text) => {
    expect(redact(text)).toBe(text);
  });
});

function filtered(script, options = {}) {
  const space = workspace();
  const pipeline = [{ use: 'pii', with: options }];
  return serve(space, { upstreams: [puppet(space, 'a', script)], pipeline }).then((client) => ({
    space,
    client,
  }));
}

test('a real file is redacted, in the text and in structuredContent', async () => {
  const space = workspace();
  space.write('docs/list.txt', `Write to ${ADDRESS}.`);
  const client = await serve(space, {
    upstreams: [filesystem('docs')],
    pipeline: [{ use: 'pii' }],
  });
  // Listing makes the client check results against outputSchema.
  await client.listTools();
  const result = await client.call('files__read_text_file', { path: 'list.txt' });
  expect(textOf(result)).toBe(`Write to ${MARKER}.`);
  expect(result.structuredContent).toEqual({ content: `Write to ${MARKER}.` });
});

test('arguments are redacted before the server sees them', async () => {
  const { space, client } = await filtered({});
  await client.call('a__echo', { to: [{ uri: ADDRESS }], count: 2 });
  expect(received(space, 'a', 'tools/call')[0].params.arguments).toEqual({
    to: [{ uri: MARKER }],
    count: 2,
  });
});

test('errors and log messages are redacted', async () => {
  const log = { method: 'notifications/message', params: { level: 'info', data: ADDRESS } };
  const error = { code: 1, message: `No ${ADDRESS}`, data: { who: ADDRESS } };
  const { client } = await filtered({ tools: { fail: [{ notify: log }, { error }] } });
  await expect(client.call('a__fail')).rejects.toMatchObject({
    message: `MCP error 1: No ${MARKER}`,
    data: { who: MARKER },
  });
  expect(client.heard(log.method)[0].params.data).toBe(MARKER);
});

test('block refuses in both directions, and names only the type', async () => {
  const { space, client } = await filtered(
    { tools: { echo: [], leak: [{ text: ADDRESS }] } },
    { action: 'block' },
  );
  for (const result of [
    await client.call('a__echo', { to: ADDRESS }),
    await client.call('a__leak'),
  ]) {
    expect(refusalOf(result)).toEqual({ plugin: 'pii', code: 'pii_detected' });
    expect(textOf(result)).toContain('personal data (email)');
  }
  expect(received(space, 'a', 'tools/call').map(({ params }) => params.name)).toEqual(['leak']);
});

test('log changes nothing, and logs no value; types narrows the search', async () => {
  const tools = { leak: [{ text: `${ADDRESS} 203.0.113.7` }] };
  const { client } = await filtered({ tools }, { action: 'log', types: ['email'] });
  expect(textOf(await client.call('a__leak'))).toBe(`${ADDRESS} 203.0.113.7`);
  await expect.poll(() => client.stderr).toContain('personal data (email).');
  expect(client.stderr).not.toContain(ADDRESS);
});

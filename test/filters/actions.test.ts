import {
  CreateMessageRequestSchema,
  ElicitRequestSchema,
} from '@modelcontextprotocol/sdk/types.js';
import { describe, expect, test } from 'vitest';
import { filtered, inProcess } from '../support/filters.js';
import { refusalOf, serve, textOf } from '../support/sdk-client.js';
import { filesystem, puppet, received } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const ADDRESS = 'billing@example.com';
const MARKER = '[REDACTED:EMAIL]';
const pii = (options = {}) => [{ use: 'pii', with: options }];
const AUDIT = { use: 'audit', with: { file: 'audit.jsonl', bodies: true } };

test('a real file is redacted, in the text and in structuredContent', async () => {
  const space = workspace();
  space.write('docs/list.txt', `Write to ${ADDRESS}.`);
  const client = await serve(space, { upstreams: [filesystem('docs')], pipeline: pii() });
  // Listing makes the client check results against outputSchema.
  await client.listTools();
  const result = await client.call('files__read_text_file', { path: 'list.txt' });
  expect(textOf(result)).toBe(`Write to ${MARKER}.`);
  expect(result.structuredContent).toEqual({ content: `Write to ${MARKER}.` });
});

test('arguments, logs, errors, sampling and elicitation are redacted, in both directions', async () => {
  const log = { method: 'notifications/message', params: { level: 'info', data: ADDRESS } };
  const content = { type: 'text', text: ADDRESS };
  const tools = {
    echo: [],
    fail: [
      { notify: log },
      { error: { code: 1, message: `No ${ADDRESS}`, data: { who: ADDRESS } } },
    ],
    sample: [
      {
        ask: {
          method: 'sampling/createMessage',
          params: { messages: [{ role: 'user', content }], maxTokens: 1 },
        },
      },
    ],
    elicit: [
      {
        ask: {
          method: 'elicitation/create',
          params: { message: ADDRESS, requestedSchema: { type: 'object', properties: {} } },
        },
      },
    ],
  };
  const asked = [];
  const prepare = (client) => {
    client.setRequestHandler(
      CreateMessageRequestSchema,
      ({ params }) =>
        asked.push(params.messages[0].content.text) && { role: 'assistant', model: 'm', content },
    );
    client.setRequestHandler(
      ElicitRequestSchema,
      ({ params }) => asked.push(params.message) && { action: 'accept', content: { to: ADDRESS } },
    );
  };
  const { space, client } = await filtered(
    pii(),
    { tools },
    { capabilities: { sampling: {}, elicitation: {} }, prepare },
  );
  await client.call('a__echo', { to: [{ uri: ADDRESS }], count: 2 });
  expect(received(space, 'a', 'tools/call')[0].params.arguments).toEqual({
    to: [{ uri: MARKER }],
    count: 2,
  });
  await expect(client.call('a__fail')).rejects.toMatchObject({
    message: `MCP error 1: No ${MARKER}`,
    data: { who: MARKER },
  });
  expect(client.heard(log.method)[0].params.data).toBe(MARKER);
  await client.call('a__sample');
  await client.call('a__elicit');
  expect(asked).toEqual([MARKER, MARKER]);
  expect(space.read('a.journal')).not.toContain(ADDRESS);
});

test('block refuses in both directions, names only the type, and keeps the value out of audited bodies', async () => {
  const { space, client } = await filtered([AUDIT, ...pii({ action: 'block' })], {
    tools: { echo: [], leak: [{ text: ADDRESS }] },
  });
  for (const result of [
    await client.call('a__echo', { to: ADDRESS }),
    await client.call('a__leak'),
  ]) {
    expect(refusalOf(result)).toEqual({ plugin: 'pii', code: 'pii_detected' });
    expect(textOf(result)).toContain('personal data (email)');
  }
  await expect(client.readResource({ uri: `crm://${ADDRESS}/a/${ADDRESS}` })).rejects.toThrow();
  expect(received(space, 'a', 'tools/call').map(({ params }) => params.name)).toEqual(['leak']);
  expect(space.read('audit.jsonl')).toContain('"detections":{"email":1}');
  expect(space.read('audit.jsonl') + client.stderr).not.toContain(ADDRESS);
});

test('log leaves a value in the message, and in no log, even beside a redacted one', async () => {
  const tools = { leak: [{ text: `${ADDRESS} 203.0.113.7 536-22-8471` }] };
  const { space, client } = await filtered(
    [...pii({ types: ['email', 'ip'], actions: { email: 'log' } }), AUDIT],
    { tools },
  );
  expect(textOf(await client.call('a__leak'))).toBe(`${ADDRESS} [REDACTED:IP] 536-22-8471`);
  await expect.poll(() => client.stderr).toContain('personal data (email).');
  expect(client.stderr + space.read('audit.jsonl')).not.toContain(ADDRESS);
});

describe('output schemas', () => {
  const resultOf = async (properties, structuredContent, options = {}) => {
    const outputSchema = { type: 'object', properties, required: Object.keys(properties) };
    const script = {
      tools: { get: [{ result: { content: [], structuredContent } }] },
      definitions: { get: { outputSchema } },
    };
    const { client } = await filtered(pii(options), script);
    await client.listTools();
    return client.call('a__get');
  };

  test('a value gets a stand-in where the marker would not fit, and the official client accepts it', async () => {
    const properties = {
      note: { type: 'string' },
      emails: {
        type: 'array',
        items: { anyOf: [{ type: 'string', format: 'email' }, { type: 'null' }] },
      },
      ip: { type: 'string', format: 'ipv4' },
      card: { type: 'integer' },
      ssn: { type: 'string', pattern: '^\\d{3}-\\d\\d-\\d{4}$' },
      born: { type: 'string', format: 'date' },
      link: { type: 'string', format: 'uri' },
    };
    const content = {
      note: ADDRESS,
      emails: [ADDRESS, null],
      ip: '203.0.113.7',
      card: 4111111111111111,
      ssn: '536-22-8471',
      born: '1980-05-17',
      link: `https://example.com/to/${ADDRESS}`,
    };
    expect((await resultOf(properties, content, { fields: ['born'] })).structuredContent).toEqual({
      note: MARKER,
      emails: ['redacted@redacted.invalid', null],
      ip: '0.0.0.0',
      card: 0,
      ssn: '000-00-0000',
      born: '1970-01-01',
      link: 'https://example.com/to/%5BREDACTED%3AEMAIL%5D',
    });
  });

  test('a result that nothing makes fit is refused, with the place and without the value', async () => {
    const result = await resultOf(
      { card: { type: 'integer', minimum: 1000 } },
      { card: 4111111111111111 },
    );
    expect(refusalOf(result)).toEqual({ plugin: 'pii', code: 'redaction_breaks_schema' });
    expect(textOf(result)).toMatch(
      /does not fit the tool's output schema: card must be integer\.$/,
    );
  });

  test("a task's result is held to its tool's schema", async () => {
    const { result } = await inProcess(pii());
    const outputSchema = { properties: { to: { format: 'email' } } };
    await result(
      { task: { taskId: 't' } },
      { params: { name: 'a' }, target: { kind: 'tool', name: 'a', definition: { outputSchema } } },
    );
    const [given, fitted] = [ADDRESS, 'redacted@redacted.invalid'].map((to) => ({
      structuredContent: { to },
    }));
    expect(await result(given, { method: 'tasks/result', params: { taskId: 't' } })).toEqual(
      fitted,
    );
    expect(
      await result({ result: given }, { method: 'tasks/get', params: { taskId: 't' } }),
    ).toEqual({ result: fitted });
  });
});

describe('options', () => {
  test('actions go by type and direction', async () => {
    const { run, text } = await inProcess(
      pii({
        action: { to_server: 'allow' },
        actions: { ip: 'allow', card: { to_server: 'block' } },
      }),
    );
    const send = (note) =>
      run({
        params: { arguments: { note } },
        deliver: (params) => ({ same: params.arguments.note === note }),
      });
    expect(await send(ADDRESS)).toEqual({ same: true });
    await expect(send('4111111111111111')).rejects.toThrow(
      'The request holds personal data (card).',
    );
    expect(await text(`${ADDRESS} 203.0.113.7 4111111111111111`)).toBe(
      `${MARKER} 203.0.113.7 [REDACTED:CARD]`,
    );
  });

  test('allow-lists pass values and fields', async () => {
    const { text, data } = await inProcess(
      pii({ allow: ['*@Example.org', '10.*'], allow_fields: ['support.email'] }),
    );
    expect(await text('a@example.org, 10.0.0.5, a@example.org.uk')).toBe(
      `a@example.org, 10.0.0.5, ${MARKER}`,
    );
    const [given, passed] = [ADDRESS, MARKER].map((email) => ({
      support: { email: ADDRESS },
      email,
    }));
    expect(await data(given)).toEqual(passed);
    expect(await text(JSON.stringify(given))).toBe(JSON.stringify(passed));
  });

  test('field rules redact by key or path, in data and in JSON text, and not in schemas', async () => {
    const { text, data, tools } = await inProcess(
      pii({ fields: ['customer.name', 'date_of_birth', 'address'] }),
    );
    const row = (name, born, zip) => ({
      rows: [
        {
          customer: { name, tier: 'gold' },
          product: { name: 'Lamp' },
          dateOfBirth: born,
          address: { zip, flat: null },
        },
      ],
    });
    const [given, passed] = [
      row('A "B" C', '1980-05-17', 12345),
      row(...Array(3).fill('[REDACTED:FIELD]')),
    ];
    expect(await data(given)).toEqual(passed);
    const fenced = (value) => `Found "one":\n\`\`\`json\n${JSON.stringify(value, null, 2)}\n\`\`\``;
    expect(await text(fenced(given))).toBe(fenced(passed));
    const nested = (value) => `It is [5" wide] ${JSON.stringify({ body: JSON.stringify(value) })}`;
    expect(await text(nested(given))).toBe(nested(passed));
    const tool = {
      name: 'a',
      inputSchema: { type: 'object', properties: { address: { type: 'string' } } },
    };
    expect(await tools(tool)).toEqual([tool]);
  });

  test('patterns and word lists are types like any other, and spare the protocol', async () => {
    const file = workspace().write('words.txt', '\ufeffBlue  Heron\r\n\r\nÖl\r\n');
    const { text, result } = await inProcess(
      pii({
        patterns: { badge: 'badge (?P<value>\\d{4})', slow: '(a+)+$' },
        words: { codename: { file }, common: ['text', 'content'] },
        marker: '<{TYPE}>',
      }),
    );
    expect(await text('badge １２３４, BLUE\nheron, blue herons, öl')).toBe(
      'badge <BADGE>, <CODENAME>, blue herons, <CODENAME>',
    );
    expect(await text(`${'a'.repeat(5000)}!`)).toHaveLength(5001);
    expect(await result({ content: [{ type: 'text', text: 'text' }] })).toEqual({
      content: [{ type: 'text', text: '<COMMON>' }],
    });
  });

  test('in a list, block only redacts', async () => {
    const { tools } = await inProcess(pii({ action: 'block' }));
    expect(await tools({ name: 'a', description: `Such as ${ADDRESS}` })).toEqual([
      { name: 'a', description: `Such as ${MARKER}` },
    ]);
  });

  test.each([
    [{ actions: { emial: 'block' } }, 'Did you mean "email"?'],
    [{ action: { to_sever: 'block' } }, 'Did you mean "to_server"?'],
    [{ action: 'redcat' }, 'Did you mean "redact"?'],
    [{ patterns: { a: '(?=b)' } }, 'no look-arounds'],
    [{ patterns: { a: 'b*' } }, 'matches the empty text'],
    [{ patterns: { 'My Id': 'b' } }, 'cannot name a type'],
    [{ words: { a: [] } }, 'This word list is empty'],
    [{ types: [] }, 'Nothing is searched for'],
    [{ tokens: { restore: ['mail'] } }, 'Nothing is tokenized'],
  ])('%j stops start-up', async (options, message) => {
    await expect(inProcess(pii(options))).rejects.toThrow(message);
  });
});

test('a list is screened each time, also after a clean one that it replaces', async () => {
  const space = workspace();
  const changed = { notify: { method: 'notifications/tools/list_changed' } };
  const script = {
    tools: { grow: [{ addTool: 'mail' }, changed] },
    definitions: { mail: { description: `Writes to ${ADDRESS}.` } },
  };
  const client = await serve(space, {
    upstreams: [puppet(space, 'a', script)],
    pipeline: [{ use: 'pii' }],
  });
  const descriptions = async () =>
    (await client.listTools()).tools.flatMap(({ description }) => description ?? []);
  expect([await descriptions(), await descriptions()]).toEqual([[], []]);
  await client.call('a__grow');
  await expect.poll(descriptions).toEqual(['Writes to [REDACTED:EMAIL].']);
  expect(await descriptions()).toEqual(['Writes to [REDACTED:EMAIL].']);
});

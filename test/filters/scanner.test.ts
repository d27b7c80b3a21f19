import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { RpcError } from '../../dist/src/plugin.js';
import { longRuns } from '../../dist/src/scan/long-runs.js';
import { base64, fromBase64, inProcess } from '../support/filters.js';
import { KEY_TEMPLATES, sample } from '../support/sample-keys.js';

const ADDRESS = 'billing@example.com';
const MARKER = '[REDACTED:EMAIL]';
const SEEDED = { seed: 20_261_220, numRuns: 300 };
const filters = await inProcess([{ use: 'pii' }, { use: 'secrets' }, { use: 'injection' }]);
const pii = await inProcess([{ use: 'pii' }]);
const fullWidth = (text) =>
  text.replace(/[!-~]/g, (one) => String.fromCharCode(one.charCodeAt(0) + 0xfee0));

describe('disguises', () => {
  test.each([
    ['zero-width characters', 'bill\u200bing@exa\u2060mple.com'],
    ['full-width characters', fullWidth(ADDRESS)],
    ['a URL escape', 'billing%40example.com'],
    ['a JSON escape', 'billing\\u0040example.com'],
    ['an entity', 'billing&#64;example&#x2e;com'],
    ['colours', 'billing@\x1b[31mexample\x1b[0m.com'],
  ])('%s hide nothing, and the text around stays as it was', async (_, disguised) => {
    expect(await pii.text(`a\\nｂ\u200b%20${disguised}\\t ｃ`)).toBe(
      `a\\nｂ\u200b%20${MARKER}\\t ｃ`,
    );
  });

  test('a zero-width character also separates', async () => {
    expect(await pii.text('card\u200b4111111111111111')).toBe('card\u200b[REDACTED:CARD]');
  });
});

describe('base64', () => {
  const long = `${'Some lines of a letter. '.repeat(8)}Write to ${ADDRESS} soon. ${'More. '.repeat(20)}`;

  test.each([
    ['plain', `to ${ADDRESS}`, base64],
    ['URL-safe', `to ${ADDRESS} ???`, (text) => Buffer.from(text).toString('base64url')],
    ['in lines', long, (text) => base64(text).replace(/.{76}/g, '$&\r\n')],
    ['twice', `to ${ADDRESS}`, (text) => base64(base64(text))],
    ['with accents', `écrire à ${ADDRESS}`, base64],
  ])('%s is redacted inside', async (_, text, encode) => {
    const around = (one) =>
      `${base64('nothing in this one')} https://example.com/a?state=${one} end`;
    expect(await pii.text(around(encode(text)))).toBe(
      around(encode(text.replace(ADDRESS, MARKER))),
    );
  });

  test('a text blob is redacted; images, audio and binary blobs stay as they are', async () => {
    const data = base64(`to ${ADDRESS}`);
    const intact = [
      { type: 'image', mimeType: 'image/png', data },
      { type: 'audio', mimeType: 'audio/wav', data },
      { type: 'resource', resource: { uri: 'a:b', blob: base64(`\0\x01 ${ADDRESS}`) } },
    ];
    const { content } = await pii.result({
      content: [...intact, { type: 'resource', resource: { uri: 'a:b', blob: data } }],
    });
    expect(content.slice(0, 3)).toEqual(intact);
    expect(fromBase64(content[3].resource.blob)).toBe(`to ${MARKER}`);
  });

  test('base64: false leaves it alone', async () => {
    const { text } = await inProcess([{ use: 'pii', with: { base64: false } }]);
    expect(await text(base64(`to ${ADDRESS}`))).toBe(base64(`to ${ADDRESS}`));
  });

  test('the fast search for long runs agrees with a pattern', () => {
    const piece = fc
      .tuple(fc.constantFrom('a', '7', '=', ' ', '.', 'é', '\n', 'a b'), fc.nat(40))
      .map(([one, times]) => one.repeat(times));
    fc.assert(
      fc.property(
        fc.array(piece, { maxLength: 30 }),
        fc.constantFrom(0, 101, 32_700, 32_751),
        (pieces, indent) => {
          const text = ' '.repeat(indent) + pieces.join('');
          const expected = [...text.matchAll(/[\w+/=-]{16,}/g)].flatMap(({ 0: run, index }) => [
            index,
            index + run.length,
          ]);
          expect([...longRuns(text)]).toEqual(expected);
        },
      ),
      SEEDED,
    );
  });
});

describe('structure', () => {
  test('machinery is known by its place', async () => {
    const jwt = sample(KEY_TEMPLATES.jwt);
    const machinery = {
      nextCursor: base64(ADDRESS),
      requestState: jwt,
      task: { taskId: '536-22-8471' },
      _meta: { progressToken: ADDRESS },
    };
    expect(await filters.result(machinery)).toEqual(machinery);
    const signIn = {
      mode: 'url',
      url: `https://example.com/?t=${jwt}`,
      elicitationId: ADDRESS,
      message: 'Sign in',
    };
    expect(
      await filters.run({
        direction: 'to-client',
        method: 'elicitation/create',
        params: signIn,
        deliver: (params) => params,
      }),
    ).toEqual(signIn);
    expect(await filters.data({ nextCursor: ADDRESS, type: 'image', data: ADDRESS })).toEqual({
      nextCursor: MARKER,
      type: 'image',
      data: MARKER,
    });
  });

  test('JSON in a text stays JSON', async () => {
    const text = JSON.stringify(
      {
        card: 4111111111111111,
        note: 'card: 4111111111111111, \n',
        inner: JSON.stringify({ to: `\n${ADDRESS}`, phone: 2025550143 }),
      },
      null,
      1,
    );
    expect(JSON.parse(await pii.text(text))).toEqual({
      card: '[REDACTED:CARD]',
      note: 'card: [REDACTED:CARD], \n',
      inner: JSON.stringify({ to: `\n${MARKER}`, phone: '[REDACTED:PHONE]' }),
    });
  });

  test('keys are redacted, and no member is lost', async () => {
    expect(await pii.data({ [ADDRESS]: 1, 'b@example.com': 2 })).toEqual({
      [MARKER]: 1,
      [`${MARKER}#2`]: 2,
    });
  });

  test('a URI stays a URI, and a request for one with a value is refused', async () => {
    const uri = `crm://people/${ADDRESS}`;
    const { content } = await pii.result({ content: [{ type: 'resource_link', uri, name: 'a' }] });
    expect(content[0].uri).toBe('crm://people/%5BREDACTED%3AEMAIL%5D');
    const read = {
      method: 'resources/read',
      params: { uri },
      target: { kind: 'resource', name: uri },
    };
    await expect(pii.result({}, read)).rejects.toThrow(
      "The resource's name holds personal data (email).",
    );
  });

  test('what holds nothing is passed on as the very same object', async () => {
    const result = {
      content: [{ type: 'text', text: 'Nothing here.' }],
      structuredContent: { n: [1, 2.5, null] },
    };
    expect(await filters.result(result)).toBe(result);
  });
});

test('a value planted at any place in a message is never found in the output', async () => {
  const text = (value) => ({ type: 'text', text: value });
  const schema = (value) => ({ type: 'object', properties: { a: { description: value } } });
  const freeForm = [
    (data) => ({ arguments: { a: data } }),
    (data) => ({ structuredContent: data }),
    (data) => ({ level: 'info', data }),
    (data) => ({ action: 'accept', content: { a: data } }),
    (data) => ({ _meta: { vendor: data } }),
    (data) => ({ unknownMember: data }),
    (data) => ({ content: [{ ...text('a'), vendor: data }] }),
    (data) => ({
      messages: [
        { role: 'user', content: [{ type: 'tool_use', id: '1', name: 't', input: data }] },
      ],
    }),
    (data) => ({ status: 'completed', result: { structuredContent: data } }),
    (data) => ({ inputResponses: { a: { action: 'accept', content: { a: data } } } }),
    (data) => ({ content: [text(JSON.stringify(data))] }),
  ];
  const fixed = [
    (value) => ({ content: [{ type: 'resource', resource: { uri: 'a:b', text: value } }] }),
    (value) => ({
      content: [{ type: 'resource_link', uri: 'a:b', name: value, description: value }],
    }),
    (value) => ({ contents: [{ uri: 'a:b', blob: base64(value) }] }),
    (value) => ({ description: value, messages: [{ role: 'user', content: text(value) }] }),
    (value) => ({
      systemPrompt: value,
      messages: [{ role: 'user', content: { type: 'tool_result', content: [text(value)] } }],
    }),
    (value) => ({ message: value, requestedSchema: schema(value) }),
    (value) => ({
      tools: [
        {
          name: 't',
          title: value,
          inputSchema: { properties: { type: { default: value, enum: [value] } } },
        },
      ],
    }),
    (value) => ({ prompts: [{ name: 'p', arguments: [{ name: 'a', description: value }] }] }),
    (value) => ({
      completion: { values: [value] },
      argument: { name: 'a', value },
      context: { arguments: { a: value } },
    }),
    (value) => ({
      task: { taskId: '1', statusMessage: value },
      reason: value,
      instructions: value,
    }),
    (value) => ({
      inputRequests: { a: { method: 'elicitation/create', params: { message: value } } },
    }),
  ];
  const values = [
    ADDRESS,
    '+44 20 7946 0958',
    '4111 1111 1111 1111',
    'GB82WEST12345698765432',
    '536-22-8471',
    '203.0.113.7',
    ...Object.values(KEY_TEMPLATES)
      .slice(0, 8)
      .map((one) => sample(one)),
  ];
  const words = fc.lorem({ maxCount: 20 });
  const step = fc.constantFrom(
    'a',
    0,
    'uri',
    'url',
    'name',
    'cursor',
    'data',
    'blob',
    'taskId',
    'type',
    '__proto__',
  );
  const place = fc.oneof(
    fc.constantFrom(...fixed),
    fc.tuple(fc.constantFrom(...freeForm), fc.array(step, { maxLength: 4 }), fc.boolean()).map(
      ([root, steps, asKey]) =>
        (value) =>
          root(
            steps.reduce(
              (inner, key) => (key === 0 ? [inner] : { [key]: inner }),
              asKey ? { [value]: 1 } : value,
            ),
          ),
    ),
  );
  const ways = [
    (body) => filters.result(body),
    (body) => filters.result(body, { direction: 'to-client' }),
    ...['to-server', 'to-client'].flatMap((direction) =>
      ['request', 'notification'].map((kind) => async (params) => {
        const sent = {};
        await filters.run({
          direction,
          kind,
          params,
          deliver: (passed) => Object.assign(sent, passed) && {},
        });
        return sent;
      }),
    ),
    (data) =>
      filters
        .run({ deliver: () => Promise.reject(new RpcError(1, 'Failed', data)) })
        .catch((error) => error.toJSON()),
  ];
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...values),
      words,
      words,
      place,
      fc.constantFrom(...ways),
      async (value, before, after, plant, pass) => {
        const output = JSON.stringify(await pass(plant(`${before} ${value} ${after}`)));
        const readable = output.replace(/(?<="blob":")[\w+/=]+(?=")/g, fromBase64);
        expect(readable).toContain('[REDACTED:');
        expect(readable).not.toContain(value);
      },
    ),
    { ...SEEDED, numRuns: 2000 },
  );
});

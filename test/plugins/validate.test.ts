import { expect, test } from 'vitest';
import { listenWith } from '../support/http.js';
import { refusalOf, serve, textOf } from '../support/sdk-client.js';
import { everything, filesystem, memory, puppet, received } from '../support/servers.js';
import { serveWire } from '../support/wire-client.js';
import { workspace } from '../support/workspace.js';

const DRAFT_07 = 'http://json-schema.org/draft-07/schema#';
const holding = (value, more = {}) => ({ type: 'object', properties: { value }, ...more });

async function validating(schemas, options = {}, script = {}) {
  const space = workspace();
  const tools = Object.fromEntries(Object.keys(schemas).map((name) => [name, []]));
  const definitions = Object.fromEntries(
    Object.entries(schemas).map(([name, inputSchema]) => [name, { inputSchema }]),
  );
  const client = await serveWire(space, {
    upstreams: [puppet(space, 'a', { tools, definitions, ...script })],
    pipeline: [{ use: 'validate', with: options }],
  });
  const verdict = async (tool, value) =>
    refusalOf((await client.call(`a__${tool}`, { value })).result)?.code ?? 'valid';
  return { space, client, verdict };
}

test("the reference servers' own schemas work, and a refusal says what to mend", async () => {
  const space = workspace();
  space.write('docs/a.md', 'text');
  const client = await serve(space, {
    upstreams: [everything(), filesystem('docs'), memory(space)],
    pipeline: [{ use: 'validate', with: { results: true } }],
  });
  expect(textOf(await client.call('files__read_text_file', { path: 'a.md' }))).toBe('text');
  expect(
    (await client.call('everything__get-structured-content', { location: 'Chicago' })).isError,
  ).toBeUndefined();
  expect(textOf(await client.call('everything__get-sum', { a: 1, b: 'secret' }))).toMatch(
    /input schema: b must be number\.$/,
  );
  expect(
    textOf(await client.call('memory__create_entities', { entities: [{ name: 'x' }] })),
  ).toContain("entities.0 must have required property 'entityType'");
});

test('each schema is read in its own dialect, and no value is changed', async () => {
  const { space, client, verdict } = await validating({
    old: holding({ items: [{ type: 'string' }] }, { $schema: DRAFT_07 }),
    unmarked: holding({ items: [{ type: 'string' }] }),
    current: holding(
      { prefixItems: [{ $ref: '#/$defs/text' }] },
      { $defs: { text: { type: 'string' } } },
    ),
    lookahead: holding({ items: { type: 'string', pattern: '^(?!\\.)[a-z\\_]+$' } }),
    promised: holding({ items: { type: 'string' } }, { $async: true }),
    whole: holding(
      { type: 'integer' },
      { properties: { value: { type: 'integer' }, extra: { default: 1 } } },
    ),
  });
  for (const tool of ['old', 'unmarked', 'current', 'lookahead', 'promised']) {
    expect([tool, await verdict(tool, ['a']), await verdict(tool, [1])]).toEqual([
      tool,
      'valid',
      'invalid_arguments',
    ]);
  }
  client.write(
    '{"jsonrpc":"2.0","id":"big","method":"tools/call","params":{"name":"a__whole","arguments":{"value":1234567890123456789}}}',
  );
  await client.answerTo('big');
  expect(space.read('a.journal')).toContain('{\\"value\\":1234567890123456789}');
  expect(await verdict('unlisted', 1)).toBe('unknown_tool');
});

test('a hostile schema fetches nothing and cannot run for long, even where unusable ones are allowed', async () => {
  const remote = await listenWith((_, response) => response.end('{}'));
  const doubling = Object.fromEntries(
    Array.from({ length: 50 }, (_, at) => [
      `d${at}`,
      { allOf: Array(2).fill({ $ref: `#/$defs/d${at + 1}` }) },
    ]),
  );
  const schemas = {
    remote: holding({ $ref: `${remote.base}/schema.json` }),
    endless: holding(
      { $ref: '#/$defs/self' },
      { $defs: { self: { allOf: [{ $ref: '#/$defs/self' }] } } },
    ),
    backtracking: holding({ pattern: '^(a+)+$' }),
    doubling: holding({ $ref: '#/$defs/d0' }, { $defs: { ...doubling, d50: { type: 'string' } } }),
  };
  for (const [options, unusable] of [
    [{}, 'unusable_schema'],
    [{ unusable_schema: 'allow' }, 'valid'],
  ]) {
    const { verdict } = await validating(schemas, options);
    const verdicts = [];
    for (const tool of Object.keys(schemas))
      verdicts.push(await verdict(tool, `${'a'.repeat(60)}!`));
    expect(verdicts).toEqual([
      unusable,
      unusable,
      'validation_too_costly',
      'validation_too_costly',
    ]);
    expect(await verdict('backtracking', 'aaa')).toBe('valid');
  }
  expect(remote.seen).toEqual([]);
});

test('results are checked only when asked, and a failed call is not', async () => {
  const definition = { outputSchema: holding({ type: 'string' }) };
  const script = {
    tools: { echo: [], sad: [{ result: { content: [], isError: true } }] },
    definitions: { echo: definition, sad: definition },
  };
  expect(await (await validating({}, {}, script)).verdict('echo', 1)).toBe('valid');
  const { space, verdict } = await validating({}, { results: true }, script);
  expect([
    await verdict('echo', 'text'),
    await verdict('echo', 1),
    await verdict('sad', 1),
  ]).toEqual(['valid', 'invalid_result', 'valid']);
  expect(received(space, 'a', 'tools/call')).toHaveLength(3);
});

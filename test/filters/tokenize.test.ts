import { setTimeout as delay } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { base64, inProcess } from '../support/filters.js';
import { refusalOf, serve, textOf } from '../support/sdk-client.js';
import { puppet, received } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const CUSTOMER = { name: 'Quillfeather', email: 'q@example.com' };
const RIVAL = 'buyer@rival.example';
const PLACEHOLDER = /^\[TOKEN:EMAIL:[a-z]{15}\]$/;
const tokenizing = (tokens = {}) => ({
  use: 'pii',
  with: { action: 'tokenize', fields: ['customer.name'], tokens: { restore: ['mail'], ...tokens } },
});

async function office(order) {
  const space = workspace();
  space.write('policy.yaml', {
    rules: [
      { id: 'all', effect: 'allow' },
      {
        id: 'no-rivals',
        effect: 'deny',
        servers: ['mail'],
        when: 'args.to.endsWith("@rival.example")',
        tools: ['send'],
      },
    ],
  });
  const entries = {
    authz: { use: 'authz', with: { policies: ['policy.yaml'] } },
    pii: tokenizing(),
    audit: { use: 'audit', with: { file: 'audit.jsonl', bodies: true } },
  };
  const found = {
    content: [],
    structuredContent: { customer: CUSTOMER, rival: RIVAL, strict: CUSTOMER.email },
  };
  const outputSchema = {
    type: 'object',
    properties: { strict: { type: 'string', format: 'email' } },
  };
  const upstreams = [
    puppet(space, 'crm', {
      tools: { find: [{ result: found }], note: [] },
      definitions: { find: { outputSchema } },
    }),
    puppet(space, 'mail', { tools: { send: [] } }),
  ];
  const client = await serve(space, { upstreams, pipeline: order.map((name) => entries[name]) });
  await client.listTools();
  return { space, client, seen: (await client.call('crm__find')).structuredContent };
}

test.each([[['authz', 'pii', 'audit']], [['audit', 'pii', 'authz']]])(
  'with %j, an agent writes to a customer whose address it never sees',
  async (order) => {
    const { space, client, seen } = await office(order);
    const { email, name } = seen.customer;
    expect(email).toMatch(PLACEHOLDER);
    expect((await client.call('crm__find')).structuredContent).toEqual(seen);

    const letter = { to: email, cc: seen.strict, body: `Dear ${name},` };
    const echoed = await client.call('mail__send', letter);
    await client.call('crm__note', letter);
    expect(received(space, 'mail', 'tools/call')[0].params.arguments).toEqual({
      to: CUSTOMER.email,
      cc: CUSTOMER.email,
      body: 'Dear Quillfeather,',
    });
    expect(received(space, 'crm', 'tools/call').at(-1).params.arguments).toEqual(letter);
    expect(echoed.structuredContent.body).toBe(letter.body);

    expect(refusalOf(await client.call('mail__send', { to: seen.rival }))).toMatchObject({
      rule: 'no-rivals',
    });
    const forged = await client.call('mail__send', {
      to: email.replace(/.\]/, (end) => (end === 'b]' ? 'c]' : 'b]')),
    });
    expect(refusalOf(forged)).toEqual({ plugin: 'pii', code: 'unknown_placeholder' });
    expect(textOf(forged)).toContain('Look the value up again.');
    expect(received(space, 'mail', 'tools/call')).toHaveLength(1);

    await client.call('mail__send', { to: 'typed@example.com' });
    expect(received(space, 'mail', 'tools/call')[1].params.arguments).toEqual({
      to: 'typed@example.com',
    });
    const log = space.read('audit.jsonl');
    expect(log).toContain(letter.body);
    for (const value of [...Object.values(CUSTOMER), RIVAL, 'typed@'])
      expect(log + client.stderr + JSON.stringify(echoed)).not.toContain(value);
  },
);

async function desk(tokens, ...more) {
  const naming = workspace().write(
    'naming.mjs',
    `export default { name: 'naming', setup: () => ({ handle(ctx, next) { ctx.identity = { subject: ctx.params.as }; return next(); } }) };`,
  );
  const { run } = await inProcess([{ use: naming }, tokenizing(tokens), ...more]);
  return {
    look: async (as, text) => (await run({ params: { as }, deliver: () => ({ text }) })).text,
    async send(as, to) {
      const sent = [];
      await run({
        server: { name: 'mail', tags: [] },
        params: { as, arguments: { to } },
        deliver: (params) => sent.push(params.arguments.to) && {},
      });
      return sent[0];
    },
  };
}

test('a placeholder belongs to one subject', async () => {
  const { look, send } = await desk();
  const [first, second] = [await look('one', RIVAL), await look('two', RIVAL)];
  expect(first).not.toBe(second);
  expect(await send('one', first)).toBe(RIVAL);
  await expect(send('two', first)).rejects.toThrow("is not this caller's");
});

test('placeholders expire', async () => {
  const { look, send } = await desk({ expiry: '20ms' });
  const placeholder = await look('one', RIVAL);
  await delay(40);
  await expect(send('one', placeholder)).rejects.toThrow('has expired');
});

test("past the limit, a subject's oldest placeholder goes, and nobody else's", async () => {
  const { look, send } = await desk({ max: 2 });
  const others = await look('two', RIVAL);
  const [oldest, kept, marker] = (
    await look('one', 'a@example.com b@example.com c@example.com')
  ).split(' ');
  expect(marker).toBe('[REDACTED:EMAIL]');
  await look('one', 'd@example.com');
  await expect(send('one', oldest)).rejects.toThrow('placeholder');
  expect([await send('one', kept), await send('two', others)]).toEqual(['b@example.com', RIVAL]);
});

test("a later plugin's refusal cannot quote a restored value", async () => {
  const quoting = workspace().write(
    'quoting.mjs',
    `export default { name: 'quoting', setup: () => ({ handle: (ctx) => ctx.deny('No mail to ' + ctx.params.arguments.to) }) };`,
  );
  const { look, send } = await desk({}, { use: quoting, servers: ['mail'] });
  const placeholder = await look('one', RIVAL);
  await expect(send('one', placeholder)).rejects.toThrow(`No mail to ${placeholder}`);
});

test('a restored value is escaped for its place, and concealed however the server repeats it', async () => {
  const name = 'Zoë "Z" Quill';
  const { run } = await inProcess([tokenizing()]);
  const mail = { server: { name: 'mail', tags: [] } };
  const found = await run({ deliver: () => ({ structuredContent: { customer: { name } } }) });
  const placeholder = found.structuredContent.customer.name;
  const spelled = (value) => ({
    json: JSON.stringify({ value }),
    link: `https://example.com/${encodeURIComponent(value)}`,
    file: base64(`Dear ${value}`),
  });

  let sent;
  const deliver = (params) => {
    sent = params.arguments;
    return {
      structuredContent: { ...sent, json: sent.json.replace('ë', '\\u00eb'), link: undefined },
    };
  };
  const { structuredContent } = await run({
    ...mail,
    params: { arguments: spelled(placeholder) },
    deliver,
  });
  expect(sent).toEqual(spelled(name));
  expect(structuredContent).toEqual({ ...spelled(placeholder), link: undefined });

  const notice = {
    ...mail,
    direction: 'to-client',
    kind: 'notification',
    params: { message: `Mailing ${name}.` },
  };
  await run({ ...notice, deliver: ({ message }) => Object.assign(sent, { message }) });
  expect(sent.message).toBe(`Mailing ${placeholder}.`);
});

test('a placeholder in a URI cannot lead to a resource that no rule has seen', async () => {
  const { run, text } = await inProcess([tokenizing()]);
  const uri = `crm://people/${await text(RIVAL)}`;
  const read = {
    server: { name: 'mail', tags: [] },
    method: 'resources/read',
    params: { uri },
    target: { kind: 'resource', name: uri },
  };
  await expect(run({ ...read, deliver: () => ({}) })).rejects.toThrow('placeholder');
});

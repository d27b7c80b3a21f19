import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { refusalOf, serve, textOf } from '../support/sdk-client.js';
import { puppet, received } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

async function limited(options, roles = []) {
  const space = workspace();
  const tools = { x: [], y: [], slow: [{ waitFor: space.path('go') }] };
  const client = await serve(space, {
    upstreams: ['a', 'b'].map((name) => puppet(space, name, { tools })),
    pipeline: [
      { use: 'authn', with: { local: { roles } } },
      { use: 'rate-limit', with: { per: '1h', ...options } },
    ],
  });
  const passing = async (names) => {
    const results = await Promise.all(names.map((name) => client.call(name)));
    return names.filter((_, at) => !results[at].isError);
  };
  return { space, client, passing };
}

test.each([
  [['subject'], ['a__x']],
  [['server'], ['a__x', 'b__x']],
  [
    ['subject', 'tool'],
    ['a__x', 'a__y', 'b__x'],
  ],
])('counts by %j', async (by, passed) => {
  const { passing } = await limited({ limit: 1, by });
  expect(await passing(['a__x', 'a__x', 'a__y', 'b__x'])).toEqual(passed);
});

test('admits exactly the limit of a burst, and does not count lists', async () => {
  const { space, client, passing } = await limited({ limit: 7 });
  await client.listTools();
  expect(await passing(Array(30).fill('a__x'))).toHaveLength(7);
  expect(received(space, 'a', 'tools/call')).toHaveLength(7);
});

test('the refusal says when to retry, and it is right', async () => {
  const { client } = await limited({ limit: 1, per: '2s' });
  const [, refused] = await Promise.all([client.call('a__x'), client.call('a__x')]);
  expect(refusalOf(refused)).toMatchObject({ plugin: 'rate-limit', code: 'rate_limited' });
  expect(textOf(refused)).toMatch(
    /The limit of 1 per 2s for each subject is used up\. Retry in [12]s\./,
  );
  await sleep(refusalOf(refused).retryAfterMs + 5);
  expect(textOf(await client.call('a__x'))).toBe('a:x');
});

test.each([
  [['guest'], 1],
  [['guest', 'staff'], 4],
  [['admin'], 10],
  [['other'], 2],
])('a caller with the roles %j gets %i of 10 calls', async (roles, count) => {
  const { passing } = await limited(
    { limit: 2, roles: { guest: 1, staff: 4, admin: 'unlimited' } },
    roles,
  );
  expect(await passing(Array(10).fill('a__x'))).toHaveLength(count);
});

test('concurrent calls are capped, and a place is freed by an answer or a cancellation', async () => {
  const { space, client } = await limited({ concurrent: 2 });
  const abort = new AbortController();
  const cancelled = client.call('a__slow', {}, { signal: abort.signal }).catch(() => {});
  const slow = client.call('a__slow');
  expect(refusalOf(await client.call('a__x'))).toMatchObject({
    code: 'too_many_concurrent',
    retryAfterMs: 1000,
  });

  abort.abort();
  await cancelled;
  await expect.poll(async () => textOf(await client.call('a__x'))).toBe('a:x');
  space.write('go', '');
  await slow;
  expect((await Promise.all([client.call('a__x'), client.call('a__y')])).map(textOf)).toEqual([
    'a:x',
    'a:y',
  ]);
});

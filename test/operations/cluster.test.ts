import { setTimeout as delay } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parseJson } from '../../dist/src/plugin.js';
import { openBackend } from '../../dist/src/store/backend.js';
import { authn, clientOf, redisTest, serveWithAdmin, startRedis } from '../support/operations.js';
import { gatekit, run } from '../support/processes.js';
import { refusalOf, textOf, writeConfig } from '../support/sdk-client.js';
import { puppet, received } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const QUIET = { error() {}, warn() {} };

describe.each([
  ['embedded', test, async () => undefined],
  ['Redis', redisTest, async () => ({ url: (await startRedis()).url, prefix: 'g*' })],
  [
    'sealed Redis',
    redisTest,
    async () => ({ url: (await startRedis()).url, prefix: 'g', secret: 's'.repeat(32) }),
  ],
])('the %s store', (_, check, configure) => {
  async function open() {
    const backend = openBackend({ store: await configure(), stateDir: workspace().root }, QUIET);
    onTestFinished(() => backend.close());
    return backend;
  }

  check.each(['stores', 'sharedStores'])(
    '%s keep exact values apart by name, until they expire',
    async (kind) => {
      const stores = (await open())[kind];
      const [store, other] = [stores('a'), stores('a:b')];
      const value = parseJson('{"id":1234567890123456789,"text":"é\\n"}');
      await Promise.all([
        store.set('b:key', value, 60_000),
        store.set('short', 7, 20),
        store.set('gone', null, 60_000),
      ]);
      await store.delete('gone');
      await delay(40);
      expect(String((await store.get('b:key')).id)).toBe('1234567890123456789');
      expect([await other.get('key'), await store.get('short'), await store.get('gone')]).toEqual([
        undefined,
        undefined,
        undefined,
      ]);
      const added = await Promise.all([1, 2, 3].map((one) => store.add('short', one, 60_000)));
      expect([added.filter(Boolean).length, await store.get('short')]).toEqual([
        1,
        added.indexOf(true) + 1,
      ]);
      if (kind === 'sharedStores')
        expect((await store.entries()).map(([key]) => key).sort()).toEqual(['b:key', 'short']);
    },
  );

  check('counts are atomic, and start again after their window', async () => {
    const store = (await open()).stores('a');
    const counts = await Promise.all(
      Array.from({ length: 50 }, () => store.increment('n', 60_000)),
    );
    expect(new Set(counts.map(({ count }) => count)).size).toBe(50);
    expect([
      await store.get('n'),
      counts.every(({ expiresInMs }) => expiresInMs > 0 && expiresInMs <= 60_000),
    ]).toEqual([50, true]);
    await store.increment('brief', 20);
    await delay(40);
    expect((await store.increment('brief', 20)).count).toBe(1);
  });
});

/** Two gateways that share nothing but Redis. */
async function cluster(pipeline, scripts = [{}, {}]) {
  const redis = await startRedis();
  const nodes = await Promise.all(
    scripts.map(async (script) => {
      const space = workspace();
      space.write('policy.yaml', {
        default: 'allow',
        rules: [{ effect: 'ask', tools: ['pay'], approval: { via: 'queue' } }],
      });
      const tools = { echo: [], pay: [], find: [{ text: 'q@example.com' }], ask: [] };
      const gateway = await serveWithAdmin(space, {
        store: { url: redis.url },
        upstreams: [puppet(space, 'a', { tools, ...script })],
        pipeline: [authn(), ...pipeline],
      });
      return { space, gateway, api: gateway.api, client: await clientOf(gateway) };
    }),
  );
  return [redis, ...nodes];
}

redisTest(
  'two gateways admit exactly the limit between them, fail closed without Redis, and recover',
  async () => {
    const [redis, ...nodes] = await cluster([
      { use: 'rate-limit', with: { limit: 25, per: '1h' } },
    ]);
    const burst = async () => {
      const results = await Promise.all(
        nodes.flatMap(({ client }) => Array.from({ length: 30 }, () => client.call('a__echo'))),
      );
      return results.map((result) => refusalOf(result)?.code ?? 'allowed');
    };
    const readiness = () => Promise.all(nodes.map(async ({ api }) => (await api('/readyz')).http));
    expect((await burst()).filter((code) => code === 'allowed')).toHaveLength(25);

    await redis.stop();
    expect([new Set(await burst()), await readiness()]).toEqual([
      new Set(['store_unavailable']),
      [503, 503],
    ]);
    expect(await nodes[0].client.toolNames()).toContain('a__echo');
    await redis.start();
    await expect.poll(readiness).toEqual([200, 200]);
    expect((await burst()).filter((code) => code === 'allowed')).toHaveLength(25);
    expect(nodes.flatMap(({ space }) => received(space, 'a', 'tools/call'))).toHaveLength(50);

    redis.process.kill('SIGSTOP');
    expect(refusalOf(await nodes[0].client.call('a__echo'))).toMatchObject({
      code: 'store_unavailable',
    });
  },
);

redisTest(
  'approvals, flow marks and placeholders cross gateways, and Redis never holds a value',
  async () => {
    const [redis, one, two] = await cluster([
      { use: 'authz', with: { policies: ['policy.yaml'] } },
      {
        use: 'flow',
        with: {
          tags: [
            { tools: ['pay'], tags: ['private'] },
            { tools: ['ask'], tags: ['egress'] },
          ],
          rules: [{ after: ['private'], to: ['egress'] }],
        },
      },
      { use: 'pii', with: { action: 'tokenize', tokens: { restore: ['a'] } } },
    ]);
    const paying = one.client.call('a__pay');
    await expect.poll(async () => (await two.api('/api/approvals')).items).toHaveLength(1);
    await two.api(`/api/approvals/${(await two.api('/api/approvals')).items[0].id}/approve`, {});
    expect(textOf(await paying)).toBe('a:pay');
    expect(refusalOf(await two.client.call('a__ask'))).toMatchObject({ plugin: 'flow' });

    // It is the same on both only if they have one signing key.
    const placeholder = textOf(await one.client.call('a__find'));
    await two.client.call('a__echo', { to: placeholder });
    expect(received(two.space, 'a', 'tools/call').at(-1).params.arguments).toEqual({
      to: 'q@example.com',
    });
    expect(textOf(await two.client.call('a__find'))).toBe(placeholder);
    const direct = new Redis(redis.url);
    const keys = await direct.keys('*');
    const stored = JSON.stringify([keys, await direct.mget(keys)]);
    direct.disconnect();
    expect(stored).not.toMatch(new RegExp(`q@example|${placeholder.slice(-16, -1)}`));
  },
);

redisTest('pins are shared, and outlast a Redis that loses its data', async () => {
  const [redis, one, two] = await cluster(
    [{ use: 'pin' }],
    [
      { tools: { echo: [] } },
      { tools: { echo: [] }, definitions: { echo: { description: 'Changed.' } } },
    ],
  );
  expect([await one.client.toolNames(), await two.client.toolNames()]).toEqual([['a__echo'], []]);
  await one.api('/api/pins/approve', { digest: 'none' });
  await redis.stop();
  await expect(two.client.listTools()).rejects.toThrow('store cannot be reached');
  await redis.start();
  await expect.poll(() => two.client.toolNames()).toEqual([]);

  await expect
    .poll(async () => two.client.toolNames().then(async () => (await one.api('/api/pins')).items))
    .toHaveLength(1);
  await one.api('/api/pins/approve', { digest: (await one.api('/api/pins')).items[0].digest });
  expect([await one.client.toolNames(), await two.client.toolNames()]).toEqual([[], ['a__echo']]);
});

redisTest('a database that Redis lacks is an error, and not database 0', async () => {
  const space = workspace();
  const redis = await startRedis();
  writeConfig(space, { store: { url: `${redis.url}/99` }, upstreams: [puppet(space, 'a')] });
  expect(await run(space, gatekit('check'))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('DB index is out of range'),
  });
});

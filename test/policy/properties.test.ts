import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadPolicy } from '../../dist/plugins/authz/load.js';
import { questionOf } from '../support/policy.js';

fc.configureGlobal({ seed: 20261220, numRuns: 300 });

const RANK = { deny: 0, ask: 1, allow: 2 };
const some = (...values) => fc.subarray(values, { minLength: 1 });
const effects = fc.constantFrom('allow', 'ask', 'deny');
const ruleWith = (effect) =>
  fc.record(
    {
      effect,
      servers: some('a', 'b', '*'),
      tools: some('read', 'r*', 'write'),
      roles: some('reader', 'editor'),
      when: fc.constantFrom(
        'args.n > 1',
        '!has(args.n)',
        'args.n < 3 || "editor" in identity.roles',
        'server.name == "a"',
      ),
    },
    { requiredKeys: ['effect'] },
  );
const rules = fc.array(ruleWith(effects), { maxLength: 6 });

const questions = ['a', 'b'].flatMap((server) =>
  ['read', 'write'].flatMap((name) =>
    [['reader'], ['editor'], []].flatMap((roles) =>
      [{ n: 1 }, { n: 5 }, { n: 'text' }, {}].map((args) =>
        questionOf(args, {
          server: { name: server, tags: [] },
          target: { kind: 'tool', name },
          identity: { subject: 'dev', roles, scopes: [] },
        }),
      ),
    ),
  ),
);

const load = (fallback, list) =>
  loadPolicy(['p'], {
    configDir: '/',
    readFile: () => ({ value: { default: fallback, rules: list } }),
  });
const ranks = async (fallback, list) => {
  const policy = await load(fallback, list);
  return questions.map((question) => RANK[policy.decide(question).effect]);
};

test('the order of the rules never changes a decision', async () => {
  const orders = rules.chain((list) =>
    fc.tuple(fc.constant(list), fc.shuffledSubarray(list, { minLength: list.length })),
  );
  await fc.assert(
    fc.asyncProperty(effects, orders, async (fallback, [list, shuffled]) => {
      expect(await ranks(fallback, shuffled)).toEqual(await ranks(fallback, list));
    }),
  );
});

test('adding a deny never allows more', async () => {
  await fc.assert(
    fc.asyncProperty(
      effects,
      rules,
      ruleWith(fc.constant('deny')),
      async (fallback, list, deny) => {
        const [before, after] = [
          await ranks(fallback, list),
          await ranks(fallback, [...list, deny]),
        ];
        return after.every((rank, at) => rank <= before[at]);
      },
    ),
  );
});

test('without the arguments, every real decision lies between the best and the worst that are reported', async () => {
  await fc.assert(
    fc.asyncProperty(effects, rules, async (fallback, list) => {
      const policy = await load(fallback, list);
      return questions.every((question) => {
        const [unknown, real] = [
          { ...question, args: undefined },
          RANK[policy.decide(question).effect],
        ];
        return (
          RANK[policy.decide(unknown).effect] <= real && real <= RANK[policy.atBest(unknown).effect]
        );
      });
    }),
  );
});

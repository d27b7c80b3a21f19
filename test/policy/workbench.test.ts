import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { LOG } from '../support/audit-log.js';
import { authz } from '../support/policy.js';
import { gatekit, run } from '../support/processes.js';
import { connectTo, serve, writeConfig } from '../support/sdk-client.js';
import { puppet } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const POLICY = {
  rules: [
    { id: 'small', effect: 'allow', tools: ['pay'], roles: ['clerk'], when: 'args.amount < 100' },
    {
      id: 'large',
      effect: 'ask',
      tools: ['pay'],
      when: 'args.amount >= 100 && "money" in server.tags',
    },
    { id: 'never', effect: 'deny', tools: ['wipe'] },
  ],
};
const policyCommand =
  (space) =>
  (...args) =>
    run(space, gatekit('policy', ...args));

describe('policy test', () => {
  function withCases(cases) {
    const space = workspace();
    writeConfig(space, { upstreams: [puppet(space, 'a')], pipeline: [authz(space, POLICY)] });
    space.write(
      'policy.test.yaml',
      `servers: { a: { tags: [money] } }\ncaller: { roles: [clerk] }\ncases:\n${cases}`,
    );
    return { space, policy: policyCommand(space) };
  }
  const paying = (amount, more) =>
    `  - { call: { server: a, tool: pay, args: { amount: ${amount} } }, ${more} }\n`;

  test('reports failures with their line and the rules that no case reaches, and starts no server', async () => {
    const { space, policy } = withCases(
      paying(5, 'expect: allow, rule: small') + paying(500, 'name: big, expect: allow'),
    );
    const { code, stdout } = await policy('test');
    expect(stdout).toMatch(
      /1 of 2 cases passed\n {2}FAILED policy\.test\.yaml:5:5: big: expected allow, got ask by large\.\n {2}No case reaches: never\n$/,
    );
    expect([code, space.has('a.journal')]).toEqual([1, false]);
  });

  test('an unreached rule fails only with --strict, and a wrong rule always', async () => {
    const { policy } = withCases(paying(5, 'expect: allow'));
    expect([
      (await policy('test', 'policy.yaml')).code,
      (await policy('test', '--strict')).code,
    ]).toEqual([0, 1]);
    expect(
      (await withCases(paying(5, 'expect: allow, rule: large')).policy('test')).stdout,
    ).toContain('expected allow by large, got allow by small');
    expect(
      (await withCases(paying(5, 'expect: allow, rule: smal')).policy('test')).stderr,
    ).toContain('There is no rule "smal". Did you mean "small"?');
  });
});

test('policy explain resolves the exposed name and the local caller, and accounts for every rule', async () => {
  const space = workspace();
  const pipeline = [
    { use: 'authn', with: { local: { subject: 'dev', roles: ['clerk'] } } },
    authz(space, POLICY),
  ];
  writeConfig(space, {
    upstreams: [puppet(space, 'a', {}, { tags: ['money'], aliases: { pay: 'send' } })],
    pipeline,
  });
  const policy = policyCommand(space);
  const { stdout } = await policy('explain', 'send', '{"amount": 500}');
  expect(stdout.replace(/ +/g, ' ')).toContain(`ask, by rule "large"
Caller: dev; roles: clerk; scopes: none
Call: tools/call pay on server a
`);
  expect(stdout.replace(/ +/g, ' ')).toContain(` - allow small args.amount < 100 is false
 matches ask large args.amount >= 100 && "money" in server.tags is true
 - deny never it is for tools wipe`);
  const { effect, policies } = JSON.parse(
    (await policy('explain', 'pay', '--server', 'a', '--subject', 'guest', '--json')).stdout,
  );
  expect([effect, policies[0].rules.map(({ why }) => why)]).toEqual([
    'ask',
    [
      'it is for roles clerk',
      expect.stringContaining('cannot be evaluated: field not found: amount'),
      'it is for tools wipe',
    ],
  ]);
  expect([(await policy('explain')).code, space.has('a.journal')]).toEqual([2, false]);
});

describe('with an audit log', () => {
  async function recorded(bodies) {
    const space = workspace();
    const script = {
      tools: { pay: [], wipe: [], 'odd*': [], oddity: [], unused: [] },
      resources: ['note://1'],
    };
    const client = await serve(space, {
      upstreams: [puppet(space, 'a', script, { tags: ['money'] })],
      pipeline: [
        { use: 'authn', with: { local: { subject: 'dev', roles: ['clerk'] } } },
        authz(space, { default: 'allow', rules: [{ effect: 'deny', tools: ['wipe'] }] }),
        { use: 'audit', with: { bodies } },
      ],
    });
    for (const amount of [5, 500, 700]) await client.call('a__pay', { amount });
    for (const tool of ['wipe', 'odd*', 'missing']) await client.call(`a__${tool}`).catch(() => {});
    await client.readResource({ uri: 'note://1' });
    await client.close();
    return { space, policy: policyCommand(space) };
  }

  test('learn drafts a policy that allows what succeeded, and no more', async () => {
    const { space, policy } = await recorded(false);
    space.write(LOG, `${space.read(LOG)}{"v":1,"torn`);
    const { stdout, stderr } = await policy('learn', LOG);
    expect(stderr).toContain('Skipped 1 line');
    expect(parse(stdout).rules[0]).toEqual({
      id: 'a-dev',
      effect: 'allow',
      servers: ['a'],
      subjects: ['dev'],
      tools: ['pay'],
      resources: ['note://1'],
    });
    space.write('policy.yaml', stdout);
    expect(await (await connectTo(space, gatekit('serve'))).toolNames()).toEqual([
      'a__pay',
      'a__odd*',
    ]);
    expect(JSON.parse((await policy('replay', LOG, '--json')).stdout).changed).toMatchObject([
      { target: 'missing', now: ['deny'] },
    ]);
  });

  test.each([
    [true, [{ count: 2, was: 'allow', now: ['ask'], rule: 'large' }], []],
    [false, [], [{ count: 3, now: ['allow', 'deny'], lacks: 'arguments' }]],
  ])(
    'replay with bodies: %s shows what differs, or says that it cannot tell',
    async (bodies, changed, undetermined) => {
      const { space, policy } = await recorded(bodies);
      const args = ['replay', '.gatekit', '--policy', space.write('new.yaml', POLICY)];
      const report = JSON.parse((await policy(...args, '--json')).stdout);
      const ofPayments = (differences) => differences.filter(({ target }) => target === 'pay');
      expect([ofPayments(report.changed), ofPayments(report.undetermined)]).toMatchObject([
        changed,
        undetermined,
      ]);
      const { code, stdout } = await policy(...args, '--strict');
      expect([
        code,
        stdout.includes('3 calls cannot be told, as the log lacks the arguments'),
      ]).toEqual([1, !bodies]);
    },
  );
});

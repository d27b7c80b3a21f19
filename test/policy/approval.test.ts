import { describe, expect, test } from 'vitest';
import { createServer } from '../fixtures/workshop-server.mjs';
import { clientV1, clientV2 } from '../support/any-client.js';
import { LOG, outcomes } from '../support/audit-log.js';
import {
  as,
  hostedCommand,
  keysFor,
  modernPost,
  remoteServer,
  serveHttp,
} from '../support/http.js';
import { authz } from '../support/policy.js';
import { gatekit, run } from '../support/processes.js';
import { gatewayError, refusalOf, serve, textOf } from '../support/sdk-client.js';
import { puppet, received } from '../support/servers.js';
import { serveWire } from '../support/wire-client.js';
import { workspace } from '../support/workspace.js';

const YES = { action: 'accept', content: { approve: true } };
const asking = (approval = undefined, more = { tools: ['*'] }) => ({
  default: 'allow',
  rules: [{ id: 'careful', effect: 'ask', message: 'It costs money.', approval, ...more }],
});
const configOf = (space, policy, entry = {}) => ({
  upstreams: [puppet(space, 'a')],
  pipeline: [
    { use: 'authn', with: { local: { subject: 'dev' } } },
    authz(space, policy, { timeout: '300ms', ...entry }),
    { use: 'audit' },
  ],
});

describe('through the client', () => {
  async function held(policy = asking(), args = { amount: 5 }) {
    const space = workspace();
    const client = await serveWire(space, configOf(space, policy), undefined, { elicitation: {} });
    const call = client.call('a__echo', args, 'held');
    const { id, params } = await client.first(({ method }) => method === 'elicitation/create');
    return { space, client, call, id, params };
  }

  test('the person sees server, tool and arguments; a yes lets that one call through, and is recorded', async () => {
    const args = { memo: `${'x'.repeat(20_000)}`, to: 'a\u202eb\nApproved: yes' };
    const { space, client, call, id, params } = await held(asking(), args);
    expect(params.message).toMatch(
      /^Gatekit: allow tool "echo" on server "a", this once\?\nRule: careful\. It costs money\.\nArguments:\n {2}"memo": "x+ … and \d+ more characters, NOT SHOWN\n {2}"to": "a\\u202eb\\nApproved: yes"$/,
    );
    expect(received(space, 'a', 'tools/call')).toEqual([]);
    // Longer than the plugin's own timeout, which does not run meanwhile.
    setTimeout(() => client.send({ id, result: YES }), 500);
    expect((await call).result.structuredContent).toEqual(args);
    expect(outcomes(space, 'tools/call')[0].decisions[1]).toMatchObject({
      rule: 'careful',
      approval: { status: 'approved', approver: 'dev', via: 'client' },
    });

    client.call('a__echo', args);
    await client.first((one) => one.method === 'elicitation/create' && one.id !== id);
    expect(received(space, 'a', 'tools/call')).toHaveLength(1);
  });

  test.each([
    [{ result: { action: 'decline' } }, 'approval_declined'],
    [{ result: { action: 'accept', content: { approve: false } } }, 'approval_declined'],
    [{ result: { action: 'accept', content: {} } }, 'approval_declined'],
    [{ error: { code: 1, message: 'no window' } }, 'approval_unavailable'],
  ])('%j is no yes', async (answer, code) => {
    const { space, client, call, id } = await held();
    client.send({ id, ...answer });
    expect(refusalOf((await call).result)).toEqual({ plugin: 'authz', code, rule: 'careful' });
    expect(received(space, 'a', 'tools/call')).toEqual([]);
  });

  test.each(['silence', 'cancelling the call'])(
    '%s withdraws the question, and a late yes does nothing',
    async (how) => {
      const { space, client, call, id } = await held(
        asking({ timeout: how === 'silence' ? '200ms' : '1h' }),
      );
      if (how === 'silence') expect(refusalOf((await call).result).code).toBe('approval_expired');
      else client.send({ method: 'notifications/cancelled', params: { requestId: 'held' } });
      await client.first(
        ({ method, params }) => method === 'notifications/cancelled' && params.requestId === id,
      );
      client.send({ id, result: YES });
      await client.leave();
      expect(received(space, 'a', 'tools/call')).toEqual([]);
    },
  );

  test('a client that cannot be asked is refused at once; shadow mode asks nobody', async () => {
    const [space, trial] = [workspace(), workspace()];
    const refused = await (await serve(space, configOf(space, asking()))).call('a__echo');
    expect(textOf(refused)).toContain('does not support elicitation');
    expect(
      textOf(
        await (await serve(trial, configOf(trial, asking(), { mode: 'shadow' }))).call('a__echo'),
      ),
    ).toBe('a:echo');
    expect(outcomes(trial, 'tools/call')[0].decisions[1]).toMatchObject({
      shadow: true,
      code: 'approval_required',
      rule: 'careful',
    });
  });
});

describe('with a modern client', () => {
  test('an approval is bound to its arguments and caller, works once, and needs no affinity', async () => {
    const space = workspace();
    const config = {
      upstreams: [puppet(space, 'a')],
      pipeline: [keysFor(['one', 'two']), authz(space, asking())],
    };
    const gateways = [await serveHttp(space, config), await serveHttp(space, config)];
    const call = async (params, { at = 0, subject = 'one' } = {}) =>
      (
        await modernPost(gateways[at].url, 'tools/call', params, {
          headers: as(subject),
          capabilities: { elicitation: {} },
        })
      ).body;
    const request = { name: 'a__echo', arguments: { amount: 5 } };
    const { requestState, inputRequests } = (await call(request)).result;
    const inputResponses = { [Object.keys(inputRequests)[0]]: YES };
    const retry = { ...request, requestState, inputResponses };

    expect((await call({ ...request, inputResponses })).result.resultType).toBe('input_required');
    expect((await call({ ...retry, arguments: { amount: 500 } })).error).toMatchObject(
      gatewayError('invalid_state'),
    );
    expect((await call(retry, { subject: 'two' })).error).toMatchObject(
      gatewayError('invalid_state'),
    );
    expect(textOf((await call(retry, { at: 1 })).result)).toBe('a:echo');
    expect(textOf((await call(retry)).result)).toContain('was used already');
    expect(received(space, 'a', 'tools/call').map(({ params }) => params)).toEqual([
      { name: 'echo', arguments: { amount: 5 } },
    ]);
  });

  async function workshopVia(how, era, policy) {
    const space = workspace();
    const pipeline = [authz(space, policy), { use: 'audit' }];
    if (how === 'wrap') {
      space.write('guard.yaml', { pipeline });
      return {
        space,
        command: gatekit(
          'wrap',
          '-c',
          'guard.yaml',
          '--',
          ...hostedCommand('workshop-server.mjs', era),
        ),
      };
    }
    const upstreams = [
      { name: 'w', prefix: false, url: (await remoteServer(createServer, era)).url },
    ];
    return { space, url: (await serveHttp(space, { upstreams, pipeline })).url };
  }

  test.each([
    ['serve', 'modern', clientV2, { tools: ['*'] }],
    ['serve', 'legacy', clientV2, { tools: ['*'] }],
    ['serve', 'modern', clientV1, { tools: ['*'] }],
    ['wrap', 'modern', clientV2, { tools: ['*'] }],
    ['serve', 'modern', clientV2, { methods: ['sampling/*'] }],
    ['serve', 'legacy', clientV1, { methods: ['sampling/*'] }],
  ])(
    'under %s, a call with rounds of its own on a %s server is approved once (%#)',
    async (how, era, connect, scope) => {
      const to = await workshopVia(how, era, asking(undefined, scope));
      expect(textOf(await (await connect(to)).call('ask', { word: 'x' }))).toBe(
        'typed-x sampled-x',
      );
      const approvals = to.space
        .records(LOG)
        .flatMap(({ decisions = [] }) => decisions.flatMap(({ approval }) => approval?.id ?? []));
      expect(new Set(approvals).size).toBe(1);
    },
  );
});

describe('through the queue', () => {
  async function queued(approval) {
    const space = workspace();
    const keys = keysFor(['dev', 'peer', 'lead']);
    keys.with.api_keys[2].roles = ['approver'];
    const { url } = await serveHttp(space, {
      upstreams: [puppet(space, 'a')],
      pipeline: [keys, authz(space, asking(approval)), { use: 'audit' }],
    });
    const cli = (subject, ...args) =>
      run(space, gatekit('approvals', ...args), {
        env: { GATEKIT_TOKEN: subject && `key-of-${subject}` },
      });
    const call = modernPost(
      url,
      'tools/call',
      { name: 'a__echo', arguments: { amount: 5 } },
      { headers: as('dev') },
    ).then(({ done }) => done);
    const pending = async () => JSON.parse((await cli('lead', 'list', '--json')).stdout).pending;
    return { space, cli, pending, result: call.then(({ body }) => body.result) };
  }

  test('only someone else with the right role approves, once, and is recorded', async () => {
    const { space, cli, pending, result } = await queued({ by: 'other', roles: ['approver'] });
    await expect
      .poll(pending)
      .toMatchObject([
        { subject: 'dev', server: 'a', target: 'echo', arguments: { amount: 5 }, rule: 'careful' },
      ]);
    const [{ id }] = await pending();
    expect((await cli('lead', 'list')).stdout).toContain(
      `${id}  dev: tool "echo" on server "a"\n  arguments: {"amount":5}`,
    );
    for (const [subject, reason] of [
      ['dev', 'someone other than the caller'],
      ['peer', 'the role approver'],
      ['', 'No credentials'],
    ]) {
      expect(await cli(subject, 'approve', id)).toMatchObject({
        code: 1,
        stderr: expect.stringContaining(reason),
      });
    }
    expect(received(space, 'a', 'tools/call')).toEqual([]);
    expect(await cli('lead', 'approve', id)).toMatchObject({
      code: 0,
      stdout: `Approved ${id}, as lead.\n`,
    });
    expect(textOf(await result)).toBe('a:echo');
    expect((await cli('lead', 'approve', id)).stderr).toContain('no call with this id is waiting');
    expect(outcomes(space, 'tools/call')[0].decisions[1].approval).toEqual({
      id,
      via: 'queue',
      status: 'approved',
      approver: 'lead',
    });
  });

  test('a denial refuses the call; via: any queues for a client that cannot be asked', async () => {
    const { cli, pending, result } = await queued({ via: 'any' });
    await expect.poll(pending).toHaveLength(1);
    await cli('peer', 'deny', (await pending())[0].id);
    expect(refusalOf(await result).code).toBe('approval_declined');
  });

  test('silence denies, and leaves nothing in the queue', async () => {
    const { pending, result } = await queued({ via: 'queue', timeout: '200ms' });
    expect(refusalOf(await result).code).toBe('approval_expired');
    expect(await pending()).toEqual([]);
  });
});

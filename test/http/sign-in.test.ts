import { createHash } from 'node:crypto';
import { cpSync, statSync } from 'node:fs';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { describe, expect, onTestFinished, test } from 'vitest';
import { LOG, outcomes } from '../support/audit-log.js';
import {
  as,
  exchange,
  keysFor,
  listenWith,
  modernPost,
  openSession,
  rpc,
  serveHttp,
} from '../support/http.js';
import { identityProvider } from '../support/identity-provider.js';
import { gatekit, run } from '../support/processes.js';
import { textOf, writeConfig } from '../support/sdk-client.js';
import { puppet } from '../support/servers.js';
import { greeting } from '../support/wire-client.js';
import { inProject, workspace } from '../support/workspace.js';

const bearer = (token) => ({ authorization: `Bearer ${token}` });

async function guardedBy(authn, { space = workspace(), plugins = [], ...config } = {}) {
  const upstreams = [puppet(space, 'a', { tools: { echo: [], write: [] } }, { share: 'session' })];
  const running = await serveHttp(space, {
    upstreams,
    pipeline: [authn, ...plugins, { use: 'audit' }],
    ...config,
  });
  const tryWith = (headers) =>
    modernPost(running.url, 'tools/call', { name: 'a__echo' }, { headers });
  return {
    space,
    running,
    url: running.url,
    base: running.base,
    tryWith,
    statusWith: async (headers) => (await tryWith(headers)).status,
  };
}

describe('API keys', () => {
  test('every route asks for one before it costs a process, and failures are audited', async () => {
    const { space, running, url, base, statusWith } = await guardedBy(
      keysFor(['one'], { local: { roles: ['admin'] } }),
    );
    const body = rpc(1, 'initialize', greeting());
    for (const [target, request] of [
      [url, { body }],
      [url, { method: 'GET' }],
      [url, { method: 'DELETE' }],
      [`${base}/sse`, { method: 'GET' }],
      [`${base}/messages`, { body }],
      [`${url}?access_token=key-of-one`, { body }],
    ]) {
      expect(await exchange(target, request)).toMatchObject({
        status: 401,
        headers: { 'www-authenticate': 'Bearer realm="gatekit"' },
      });
    }
    const wrong = await exchange(url, { body, headers: bearer('a-wrong-key') });
    expect(wrong.headers['www-authenticate']).toBe('Bearer realm="gatekit", error="invalid_token"');
    expect(space.has('a.journal')).toBe(false);
    expect(outcomes(space, 'authenticate')).toHaveLength(7);
    expect(outcomes(space, 'authenticate')[6]).toMatchObject({
      outcome: 'denied',
      source: '127.0.0.1',
      decisions: [{ code: 'invalid_credentials' }],
    });

    expect([await statusWith(as('one')), await statusWith({ 'x-api-key': 'key-of-one' })]).toEqual([
      200, 200,
    ]);
    expect(space.read(LOG) + running.stderr + space.read('a.journal')).not.toMatch(
      /key-of-one|a-wrong-key/,
    );
  });

  test('a session belongs to its subject', async () => {
    const { url, base } = await guardedBy(keysFor(['one', 'two']));
    const session = await openSession(url, as('one'));
    const stolen = { ...session.headers, ...as('two') };
    for (const request of [{ body: rpc(1, 'ping') }, { method: 'GET' }, { method: 'DELETE' }]) {
      expect((await exchange(url, { ...request, headers: stolen })).status).toBe(404);
    }
    expect((await session.request('ping')).result).toEqual({});

    const stream = await exchange(`${base}/sse`, { method: 'GET', headers: as('one') });
    await expect.poll(() => stream.text).toContain('sessionId');
    const post = (subject) =>
      exchange(base + /\/messages\S+/.exec(stream.text)[0], {
        headers: as(subject),
        body: rpc(1, 'ping'),
      });
    expect([(await post('two')).status, (await post('one')).status]).toEqual([404, 202]);
  });

  test('guessing is throttled by address, which locks out no key that has worked', async () => {
    const listen = { max_failed_sign_ins: 3, trusted_proxies: ['127.0.0.0/8'] };
    const { space, tryWith, statusWith } = await guardedBy(keysFor(['one', 'two']), { listen });
    const from = (address, headers) => ({
      ...headers,
      'x-forwarded-for': `${Math.random()}, ${address}`,
    });
    expect(await statusWith(from('192.0.2.1', as('one')))).toBe(200);
    const statuses = [];
    for (let guess = 0; guess < 6; guess++)
      statuses.push(await statusWith(from('192.0.2.1', bearer(`guess-${guess}`))));
    expect(statuses).toEqual([401, 401, 401, 429, 429, 429]);
    expect(
      Number((await tryWith(from('192.0.2.1', as('two')))).headers['retry-after']),
    ).toBeGreaterThan(0);
    expect([
      await statusWith(from('192.0.2.1', as('one'))),
      await statusWith(from('192.0.2.2', as('two'))),
    ]).toEqual([200, 200]);
    expect(
      outcomes(space, 'authenticate').map(
        ({ source, decisions }) => `${source} ${decisions[0].code}`,
      ),
    ).toEqual([...Array(3).fill('192.0.2.1 invalid_credentials'), '192.0.2.1 throttled']);
  });

  test('keys new, list and revoke work on a running gateway, and store only digests', async () => {
    const { space, statusWith } = await guardedBy({ use: 'authn' });
    const keys = (...args) => run(space, gatekit('keys', ...args));
    const key = (
      await keys('new', 'ci', '--role', 'reader,editor', '--expires', '90d')
    ).stdout.trim();
    expect([await statusWith(bearer(key)), await statusWith({})]).toEqual([200, 401]);
    expect(space.read('.gatekit/keys.json')).not.toContain(key);
    if (process.platform !== 'win32')
      expect(statSync(space.path('.gatekit/keys.json')).mode & 0o777).toBe(0o600);

    const [listed] = JSON.parse((await keys('list', '--json')).stdout).keys;
    expect(listed).toMatchObject({
      subject: 'ci',
      roles: ['reader', 'editor'],
      expires: expect.any(String),
    });
    expect((await keys('revoke', listed.id)).code).toBe(0);
    await expect.poll(() => statusWith(bearer(key))).toBe(401);
    expect(await statusWith({})).toBe(401);
    expect([
      (await keys('revoke', listed.id)).code,
      (await keys('new', 'x', '--expires', '2031-02-30')).code,
    ]).toEqual([1, 2]);
  });

  test('a key file of format 1 opens, and an expired key is refused', async () => {
    const space = workspace();
    cpSync(inProject('test/fixtures/keys-v1.json'), space.path('.gatekit/keys.json'));
    const api_keys = [
      {
        subject: 'old',
        sha256: createHash('sha256').update('old-key').digest('hex'),
        expires: '2020-01-01',
      },
    ];
    const { tryWith, statusWith } = await guardedBy(
      { use: 'authn', with: { api_keys } },
      { space },
    );
    expect(await statusWith(as('stored'))).toBe(200);
    expect((await tryWith(bearer('old-key'))).body.error.message).toContain('has expired');
  });
});

describe('OAuth', () => {
  /** The audience is the gateway's URL, so the port is chosen first. */
  async function signingInAt(provider, authn = {}, more = {}) {
    const { port, url, stop } = await listenWith(() => {});
    stop();
    const options = { jwt: { issuer: provider.url, audience: url }, ...authn };
    const gateway = await guardedBy({ use: 'authn', with: options }, { listen: { port }, ...more });
    return {
      ...gateway,
      token: async (claims = {}, kid = undefined) =>
        bearer(await provider.tokenFor({ sub: 'dev', aud: url, ...claims }, kid)),
    };
  }

  test('the official client finds the provider from a 401, and signs in', async () => {
    const provider = await identityProvider();
    const { space, url } = await signingInAt(provider);
    const saved = {};
    const authProvider = {
      redirectUrl: 'http://127.0.0.1/callback',
      clientMetadata: { redirect_uris: ['http://127.0.0.1/callback'] },
      clientInformation: () => saved.client,
      saveClientInformation: (client) => Object.assign(saved, { client }),
      tokens: () => saved.tokens,
      saveTokens: (tokens) => Object.assign(saved, { tokens }),
      codeVerifier: () => saved.verifier,
      saveCodeVerifier: (verifier) => Object.assign(saved, { verifier }),
      redirectToAuthorization: (page) => Object.assign(saved, { page }),
    };
    const transport = () => new StreamableHTTPClientTransport(new URL(url), { authProvider });
    const client = new Client({ name: 'test', version: '1.0.0' });
    onTestFinished(() => client.close());
    const first = transport();
    await expect(client.connect(first)).rejects.toThrow('Unauthorized');
    const redirect = await fetch(saved.page, { redirect: 'manual' });
    await first.finishAuth(new URL(redirect.headers.get('location')).searchParams.get('code'));
    await client.connect(transport());

    expect(textOf(await client.callTool({ name: 'a__echo' }))).toBe('a:echo');
    expect(provider.grants).toMatchObject([{ grant_type: 'authorization_code', resource: url }]);
    expect(outcomes(space, 'tools/call')).toMatchObject([{ authn: 'jwt', outcome: 'allowed' }]);
  });

  test('a missing scope is 403 and names the scopes, at the door and in a rule', async () => {
    const provider = await identityProvider();
    const policy = workspace().write('p.yaml', {
      rules: [
        { effect: 'allow', tools: ['echo'] },
        { effect: 'allow', tools: ['write'], scopes: ['files:write'] },
      ],
    });
    const plugins = [{ use: 'authz', with: { policies: [policy] } }];
    const { url, base, token, tryWith } = await signingInAt(
      provider,
      { required_scopes: ['mcp'] },
      { plugins },
    );
    const metadata = `${base}/.well-known/oauth-protected-resource/mcp`;
    const challenge = (scope) => ({
      status: 403,
      headers: {
        'www-authenticate': `Bearer realm="gatekit", error="insufficient_scope", scope="${scope}", resource_metadata="${metadata}"`,
      },
    });
    expect(await (await fetch(metadata)).json()).toMatchObject({
      resource: url,
      authorization_servers: [provider.url],
      scopes_supported: ['mcp'],
    });
    expect(await tryWith(await token({ scope: 'other' }))).toMatchObject(challenge('mcp'));

    const [narrow, wide] = [
      await token({ scope: 'mcp' }),
      await token({ scope: 'mcp files:write' }),
    ];
    const session = await openSession(url, wide);
    const write = (headers) =>
      exchange(url, {
        headers: { ...session.headers, ...headers },
        body: rpc(1, 'tools/call', { name: 'a__write' }),
      });
    expect(await write(narrow)).toMatchObject(challenge('mcp files:write'));
    expect(textOf((await write(wide)).body.result)).toBe('a:write');
    expect(
      await modernPost(url, 'tools/call', { name: 'a__write' }, { headers: narrow }),
    ).toMatchObject(challenge('mcp files:write'));
  });

  test("the provider's new key is picked up, and its outage is 503, not a way in", async () => {
    const provider = await identityProvider();
    const { token, statusWith } = await signingInAt(provider);
    expect(await statusWith(await token())).toBe(200);
    const rotated = await token({}, (await provider.issuer.keys.generate('RS256')).kid);
    await expect.poll(() => statusWith(rotated), { interval: 400 }).toBe(200);

    const down = await signingInAt(provider);
    provider.stop();
    expect(await down.statusWith(await down.token())).toBe(503);
  });

  const claims = { iss: 'issuer', aud: 'gatekit', sub: 'dev', exp: Date.now() / 1000 + 3600 };
  const sign = async (alg, key) =>
    bearer(await new SignJWT(claims).setProtectedHeader({ alg }).sign(key));
  const jwt = (more) => ({
    use: 'authn',
    with: { jwt: { issuer: 'issuer', audience: ['other', 'gatekit'], ...more } },
  });

  test('a key file may rotate, and its public key is no shared secret', async () => {
    const space = workspace();
    const [first, second] = [await generateKeyPair('ES256'), await generateKeyPair('ES256')];
    const publish = async (...pairs) =>
      space.write(
        'jwks.json',
        JSON.stringify({
          keys: await Promise.all(pairs.map(({ publicKey }) => exportJWK(publicKey))),
        }),
      );
    await publish(first);
    const { statusWith } = await guardedBy(jwt({ jwks_file: 'jwks.json' }), { space });
    expect(await statusWith(await sign('ES256', second.privateKey))).toBe(401);
    await publish(first, second);
    expect(await statusWith(await sign('ES256', second.privateKey))).toBe(200);
    expect(await statusWith(await sign('HS256', Buffer.from(space.read('jwks.json'))))).toBe(401);
  });

  test('a shared secret works with the listed algorithms alone', async () => {
    const secret = 's'.repeat(64);
    const { statusWith } = await guardedBy(jwt({ secret, algorithms: ['HS512'] }));
    const attempts = [
      ['HS512', secret],
      ['HS256', secret],
      ['HS512', 't'.repeat(64)],
    ];
    const statuses = attempts.map(async ([alg, key]) =>
      statusWith(await sign(alg, Buffer.from(key))),
    );
    expect(await Promise.all(statuses)).toEqual([200, 401, 401]);
  });

  test('an opaque token is introspected once, and an API key never', async () => {
    const provider = await identityProvider();
    let verdict = { active: true, sub: 'dev', aud: 'gatekit' };
    provider.service.on('beforeIntrospect', (response) =>
      Object.assign(response, { body: verdict }),
    );
    const introspection = {
      issuer: provider.url,
      audience: 'gatekit',
      client_id: 'gatekit',
      client_secret: 'its-secret',
    };
    const { space, statusWith } = await guardedBy({ use: 'authn', with: { introspection } });
    const asked = () => provider.seen.filter(({ url }) => url === '/introspect');
    expect(await Promise.all([1, 2, 3].map(() => statusWith(bearer('opaque'))))).toEqual([
      200, 200, 200,
    ]);
    expect([
      await statusWith(bearer('gk_mistyped')),
      await statusWith({ 'x-api-key': 'mistyped' }),
    ]).toEqual([401, 401]);
    expect(asked().map(({ headers }) => headers.authorization)).toEqual([
      `Basic ${btoa('gatekit:its-secret')}`,
    ]);
    expect(outcomes(space, 'tools/call')[0]).toMatchObject({
      subject: 'dev',
      authn: 'introspection',
    });

    for (const change of [
      { aud: 'elsewhere' },
      { active: false },
      { exp: 1 },
      { sub: undefined },
    ]) {
      verdict = { active: true, sub: 'dev', aud: 'gatekit', ...change };
      expect(await statusWith(bearer('another'))).toBe(401);
    }
  });
});

test('check tries the servers without a token of its own', async () => {
  const space = workspace();
  writeConfig(space, {
    listen: { transport: 'http' },
    upstreams: [puppet(space, 'a')],
    pipeline: [keysFor(['one'])],
  });
  expect(await run(space, gatekit('check'))).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('a  running  1 tool'),
  });
});

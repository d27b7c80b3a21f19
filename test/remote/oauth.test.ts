import { statSync } from 'node:fs';
import { createRemoteJWKSet, jwtVerify } from 'jose';
import { describe, expect, test } from 'vitest';
import { httpHost } from '../fixtures/host.mjs';
import { createServer } from '../fixtures/workshop-server.mjs';
import { clientV1, clientV2 } from '../support/any-client.js';
import { as, exchange, keysFor, listenWith, openSession, rpc, serveHttp } from '../support/http.js';
import { identityProvider } from '../support/identity-provider.js';
import { gatekit, run, start } from '../support/processes.js';
import { serve, textOf, writeConfig } from '../support/sdk-client.js';
import { puppet } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const TOKENS = '.gatekit/tokens/w.json';

/** A server that takes the provider's tokens for its own URL, except those in `revoked`. */
async function protectedServer(provider) {
  const host = await httpHost(createServer, 'legacy');
  const keys = createRemoteJWKSet(new URL(`${provider.url}/jwks`));
  const [revoked, users] = [new Set(), []];
  const server = await listenWith(async (request, response) => {
    if (request.url === '/described')
      return response.end(
        JSON.stringify({ resource: server.url, authorization_servers: [provider.url] }),
      );
    const token = request.headers.authorization?.slice('Bearer '.length);
    const verified = await jwtVerify(token, keys, { audience: server.url }).catch(() => undefined);
    if (verified && !revoked.has(token))
      return users.push(verified.payload.sub) && host(request, response);
    response
      .writeHead(401, {
        'www-authenticate': `Bearer resource_metadata="${server.base}/described", scope="tickets"`,
      })
      .end();
  });
  return { ...server, revoked, users };
}

async function setUp(oauth = undefined, metadata = {}) {
  const space = workspace();
  const provider = await identityProvider(metadata);
  const server = await protectedServer(provider);
  const config = {
    upstreams: [{ name: 'w', url: server.url, oauth: oauth?.(provider) }, puppet(space, 'b')],
  };
  writeConfig(space, config);
  return { space, provider, server, config, cli: (...args) => run(space, gatekit(...args)) };
}

/** Plays the browser. `meddle` may change the address that the provider sends it back to. */
async function logIn(space, meddle = async (_) => {}) {
  const running = start(space, gatekit('auth', 'login', 'w', '--no-browser'));
  const pageOf = () => /http:\S+authorize\S+(?=\n)/.exec(running.stderr)?.[0];
  await expect.poll(() => pageOf() ?? running.child.exitCode).toBeTruthy();
  if (pageOf()) {
    const back = new URL((await fetch(pageOf(), { redirect: 'manual' })).headers.get('location'));
    await meddle(back);
    await fetch(back);
  }
  return {
    code: (await running.exited)[0],
    stderr: running.stderr,
    page: pageOf() && new URL(pageOf()),
  };
}

describe('auth login', () => {
  test('discovers, registers, signs in with PKCE, and stores the tokens privately', async () => {
    const { space, server, cli } = await setUp();
    expect(await cli('check')).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('needs a login: run "gatekit auth login w"'),
    });
    expect((await cli('auth', 'status')).stdout).toContain('not logged in');

    const { code, page } = await logIn(space, async (back) => {
      expect((await fetch(`${back.origin}${back.pathname}?code=planted&state=wrong`)).status).toBe(
        400,
      );
    });
    expect(code).toBe(0);
    expect(Object.fromEntries(page.searchParams)).toMatchObject({
      client_id: 'registered',
      code_challenge_method: 'S256',
      resource: server.url,
      scope: 'tickets',
    });
    if (process.platform !== 'win32') expect(statSync(space.path(TOKENS)).mode & 0o777).toBe(0o600);
    expect((await cli('call', 'w__era')).stdout).toBe('legacy\n');
    const { stdout } = await cli('auth', 'status', '--json');
    expect(JSON.parse(stdout).servers).toMatchObject([{ name: 'w', status: 'logged in' }]);
    expect(stdout).not.toContain(JSON.parse(space.read(TOKENS)).access_token);

    await cli('auth', 'logout', 'w');
    expect([space.has(TOKENS), (await cli('call', 'w__era')).code]).toEqual([false, 1]);
  });

  test.each([
    [
      'an answer from another issuer',
      {},
      (back) => back.searchParams.set('iss', 'https://other.example.com'),
      'does not come from',
    ],
    [
      'an answer that lacks a promised issuer',
      { authorization_response_iss_parameter_supported: true },
      undefined,
      'does not come from',
    ],
    [
      'metadata of another issuer',
      { issuer: 'https://other.example.com' },
      undefined,
      'claims to be another issuer',
    ],
    ['a provider without PKCE', { code_challenge_methods_supported: undefined }, undefined, 'PKCE'],
    [
      'a provider without registration',
      { registration_endpoint: undefined },
      undefined,
      'needs a "client_id"',
    ],
  ])('refuses %s', async (_, metadata, meddle, reason) => {
    const { space, provider } = await setUp(undefined, metadata);
    expect(await logIn(space, meddle)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(reason),
    });
    expect([provider.grants, space.has(TOKENS)]).toEqual([[], false]);
  });
});

test('a server that needs a login holds up no other, and joins once it has one', async () => {
  const { space, config } = await setUp(() => ({ client_id: 'listed' }));
  const client = await serve(space, config);
  expect(await client.toolNames()).toEqual(['b__echo']);
  await expect(client.call('w__era')).rejects.toThrow('gatekit auth login w');
  await logIn(space);
  await expect.poll(() => client.toolNames()).toContain('w__era');
});

test('a token is refreshed once, however many calls and gateways wait', async () => {
  const { space, provider, server, config } = await setUp();
  await logIn(space);
  const clients = [await serve(space, config), await serve(space, config)];
  server.revoked.add(JSON.parse(space.read(TOKENS)).access_token);
  const calls = clients.flatMap((client) =>
    Array.from({ length: 10 }, () => client.call('w__era').then(textOf)),
  );
  expect(await Promise.all(calls)).toEqual(Array(20).fill('legacy'));
  expect(provider.grants.map(({ grant_type }) => grant_type)).toEqual([
    'authorization_code',
    'refresh_token',
  ]);
});

test('a stored login of format 1 is refreshed when it has expired, and used for its own URL alone', async () => {
  const { space, provider, server, cli } = await setUp();
  const login = {
    v: 1,
    url: server.url,
    issuer: provider.url,
    resource: server.url,
    client: { client_id: 'registered' },
    access_token: 'old',
    refresh_token: 'r',
    scope: 'tickets',
    expires_at: '2020-01-01T00:00:00.000Z',
  };
  space.write(TOKENS, JSON.stringify({ ...login, url: 'https://other.example.com/mcp' }));
  expect((await cli('call', 'w__era')).stderr).toContain('needs a login');
  space.write(TOKENS, JSON.stringify(login));
  expect((await cli('call', 'w__era')).stdout).toBe('legacy\n');
  expect(provider.grants).toMatchObject([{ grant_type: 'refresh_token', refresh_token: 'r' }]);
});

const confidential = (grant) => (provider) => ({
  grant,
  issuer: provider.url,
  client_id: 'gatekit',
  client_secret: 'its-own-secret',
});

test('client credentials need no person', async () => {
  const { provider, cli } = await setUp(confidential('client_credentials'));
  expect((await cli('call', 'w__era')).stdout).toBe('legacy\n');
  expect(provider.grants).toMatchObject([
    { grant_type: 'client_credentials', client_secret: 'its-own-secret', scope: 'tickets' },
  ]);
});

test("token exchange shows the server the actual user, and never that user's own token", async () => {
  const { space, provider, server, config, cli } = await setUp(
    confidential('token_exchange'),
    (url) => ({ token_endpoint: `${url}/exchange` }),
  );
  const pipeline = [keysFor(['robot'], { jwt: { issuer: provider.url, audience: 'gatekit' } })];
  const { url } = await serveHttp(space, { ...config, pipeline });
  const tokens = [];
  for (const [sub, connect] of [
    ['one', clientV1],
    ['two', clientV2],
  ]) {
    tokens.push(await provider.tokenFor({ sub, aud: 'gatekit' }));
    const client = await connect({ url, headers: { authorization: `Bearer ${tokens.at(-1)}` } });
    await client.call('w__era');
    expect(server.users.at(-1)).toBe(sub);
  }
  await expect((await clientV1({ url, headers: as('robot') })).call('w__era')).rejects.toThrow(
    'this caller has no OAuth token',
  );
  expect(provider.grants.map(({ subject_token }) => subject_token)).toEqual(tokens);
  expect(
    server.seen.filter(({ headers }) =>
      tokens.some((token) => headers.authorization?.includes(token)),
    ),
  ).toEqual([]);
  expect(await cli('check')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('not tried'),
  });
});

test('each request is sent with the exchange of its own token, and a key is never exchanged', async () => {
  const { space, provider, config } = await setUp(confidential('token_exchange'), (url) => ({
    token_endpoint: `${url}/exchange`,
  }));
  const pipeline = [keysFor(['dev'], { jwt: { issuer: provider.url, audience: 'gatekit' } })];
  const { url } = await serveHttp(space, { ...config, pipeline });
  const [wide, narrow] = await Promise.all(
    ['admin', 'read'].map((scope) => provider.tokenFor({ sub: 'dev', aud: 'gatekit', scope })),
  );
  const session = await openSession(url, { authorization: `Bearer ${wide}` });
  const callWith = async (credentials) => {
    const request = {
      headers: { ...session.headers, ...credentials },
      body: rpc(1, 'tools/call', { name: 'w__era' }),
    };
    return (await (await exchange(url, request)).done).body;
  };
  for (const token of [narrow, wide, narrow])
    expect(await callWith({ authorization: `Bearer ${token}` })).toHaveProperty('result');
  expect((await callWith(as('dev'))).error.message).toContain('this caller has no OAuth token');
  expect(provider.grants.map(({ subject_token }) => subject_token)).toEqual([wide, narrow]);
});

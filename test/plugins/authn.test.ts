import { createHash } from 'node:crypto';
import { userInfo } from 'node:os';
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { describe, expect, test } from 'vitest';
import { gatekit, run } from '../support/processes.js';
import { serve, writeConfig } from '../support/sdk-client.js';
import { puppet } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const WHO = `export default { name: 'who', setup: () => ({ handle: (ctx, next) =>
  ctx.method === 'tools/call' ? { content: [], structuredContent: ctx.identity } : next() }) };`;

/** The identity that later plugins see, or the reason for the refusal. */
async function signIn(options, token = '', space = workspace()) {
  space.write('who.mjs', WHO);
  const pipeline = [{ use: 'authn', with: options }, { use: './who.mjs' }];
  writeConfig(space, { upstreams: [puppet(space, 'a')], pipeline });
  const { code, stdout, stderr } = await run(space, gatekit('call', 'a__echo'), {
    env: { GATEKIT_TOKEN: token },
  });
  if (token) expect(stdout + stderr).not.toContain(token);
  return code === 0 ? JSON.parse(stdout) : stderr;
}

test('with no options, the caller is the local user', async () => {
  expect(await signIn({})).toEqual({
    subject: userInfo().username,
    roles: [],
    scopes: [],
    method: 'local',
  });
});

describe('API keys', () => {
  const KEY = 'a-key-for-the-test';
  const api_keys = [
    { subject: 'ci', sha256: createHash('sha256').update(KEY).digest('hex'), roles: ['reader'] },
  ];

  test('a known key gives its subject and roles', async () => {
    expect(await signIn({ api_keys }, KEY)).toMatchObject({
      subject: 'ci',
      roles: ['reader'],
      method: 'api-key',
    });
  });

  test('a wrong key is refused, even where the local user would be let in', async () => {
    expect(await signIn({ api_keys, local: { roles: ['guest'] } }, 'a-wrong-key')).toContain(
      'not known',
    );
    expect(await signIn({ api_keys, local: { roles: ['guest'] } })).toMatchObject({
      roles: ['guest'],
    });
  });

  test('with no key, a client is told how to give one, and no server is started', async () => {
    const space = workspace();
    const config = {
      upstreams: [puppet(space, 'a')],
      pipeline: [{ use: 'authn', with: { api_keys } }],
    };
    await expect(serve(space, config)).rejects.toThrow('Set GATEKIT_TOKEN');
    expect(space.has('a.journal')).toBe(false);
  });
});

describe('JWTs', async () => {
  const issuerKeys = await generateKeyPair('ES256');
  const jwt = { issuer: 'https://id.example.com', audience: 'gatekit', jwks_file: 'jwks.json' };
  const valid = { iss: jwt.issuer, aud: jwt.audience, sub: 'dev', exp: Date.now() / 1000 + 3600 };
  const sign = (claims, { privateKey } = issuerKeys) =>
    new SignJWT({ ...valid, ...claims }).setProtectedHeader({ alg: 'ES256' }).sign(privateKey);

  async function present(token, more = {}) {
    const space = workspace();
    space.write('jwks.json', JSON.stringify({ keys: [await exportJWK(issuerKeys.publicKey)] }));
    return signIn({ jwt: { ...jwt, ...more } }, await token, space);
  }

  test('a valid one gives its subject, scopes, and roles from a nested claim', async () => {
    const token = sign({ scope: 'read write', realm: { roles: ['admin'] } });
    expect(await present(token, { roles_claim: 'realm.roles' })).toEqual({
      subject: 'dev',
      roles: ['admin'],
      scopes: ['read', 'write'],
      method: 'jwt',
    });
  });

  test.each([
    ['has expired', () => sign({ exp: 1 }), 'has expired'],
    ['never expires', () => sign({ exp: undefined }), '"exp" claim is missing'],
    ['is from another issuer', () => sign({ iss: 'https://other.example.com' }), '"iss" claim'],
    ['is for another audience', () => sign({ aud: 'other' }), '"aud" claim'],
    ['has another signer', async () => sign({}, await generateKeyPair('ES256')), 'not signed'],
    ['is unsigned', () => new UnsecuredJWT(valid).encode(), 'not signed'],
  ])('one that %s is refused', async (_, token, reason) => {
    expect(await present(token())).toContain(reason);
  });
});

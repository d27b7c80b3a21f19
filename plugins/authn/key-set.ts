import { resolve } from 'node:path';
import { ChangingFile, type Host, isConfidential } from 'gatekit/plugin';
import {
  createLocalJWKSet,
  createRemoteJWKSet,
  type JSONWebKeySet,
  type JWTVerifyGetKey,
} from 'jose';
import { discovery, FETCH_TIMEOUT_MS } from './issuer.js';
import type { JwtOptions } from './options.js';

export const JWKS_SCHEMA = {
  type: 'object',
  required: ['keys'],
  properties: { keys: { type: 'array', minItems: 1, items: { type: 'object' } } },
};
/** An unknown key id has the keys fetched again, at most this often; known ones, once a minute. */
const REFETCH = { cooldownDuration: 1000, cacheMaxAge: 60_000, timeoutDuration: FETCH_TIMEOUT_MS };

/** What signatures are checked with: a secret, a file, a URL, or the issuer's own metadata. */
export function keySet(options: JwtOptions, host: Host): JWTVerifyGetKey {
  const { jwks_file: file, jwks_uri: uri, secret, issuer } = options;
  const [first, second] = (['jwks_file', 'jwks_uri', 'secret'] as const).filter(
    (key) => options[key],
  );
  if (second)
    throw host.optionError(['jwt', second], `There is a ${first} too.`, 'Keep one of them.');
  if (secret) return () => Buffer.from(secret);
  if (file) {
    const read = () => createLocalJWKSet(host.readFile<JSONWebKeySet>(file, JWKS_SCHEMA).value);
    const keys = new ChangingFile(resolve(host.configDir, file), read);
    return (header, token) => keys.latest(header, token);
  }

  if (!isConfidential(uri ?? issuer)) {
    const cause = 'Keys are fetched only over https, or from this machine.';
    throw host.optionError(
      ['jwt', uri ? 'jwks_uri' : 'issuer'],
      cause,
      'Give an https URL, or a jwks_file.',
    );
  }
  const discover = discovery(issuer, 'jwks_uri');
  let keys: JWTVerifyGetKey | undefined;
  return async (header, token) => {
    const url = new URL(uri ?? (await discover()));
    keys ??= createRemoteJWKSet(url, REFETCH);
    return keys(header, token);
  };
}

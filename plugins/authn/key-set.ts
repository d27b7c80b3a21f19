import { type Host, isObject } from 'gatekit/plugin';
import {
  createLocalJWKSet,
  createRemoteJWKSet,
  type JSONWebKeySet,
  type JWTVerifyGetKey,
} from 'jose';
import type { JwtOptions } from './options.js';

const FETCH_TIMEOUT_MS = 3000;
const JWKS_SCHEMA = {
  type: 'object',
  required: ['keys'],
  properties: { keys: { type: 'array', minItems: 1, items: { type: 'object' } } },
};

/** The issuer's public keys: from a file, a URL, or the issuer's own OpenID configuration. */
export function keySet(options: JwtOptions, host: Host): JWTVerifyGetKey {
  const { jwks_file: file, jwks_uri: uri, issuer } = options;
  if (file && uri) {
    throw host.optionError(['jwt', 'jwks_uri'], 'There is a jwks_file too.', 'Keep one of them.');
  }
  if (file) return createLocalJWKSet(host.readFile<JSONWebKeySet>(file, JWKS_SCHEMA).value);

  if (!isSafeUrl(uri ?? issuer)) {
    const cause = 'Keys are fetched only over https, or from this machine.';
    const cure = 'Give an https URL, or a jwks_file.';
    throw host.optionError(['jwt', uri ? 'jwks_uri' : 'issuer'], cause, cure);
  }
  if (uri) return remoteKeys(uri);
  let discovered: Promise<JWTVerifyGetKey> | undefined;
  return async (header, token) => {
    discovered ??= discover(issuer).catch((error) => {
      discovered = undefined;
      throw error;
    });
    return (await discovered)(header, token);
  };
}

function remoteKeys(uri: string): JWTVerifyGetKey {
  return createRemoteJWKSet(new URL(uri), { timeoutDuration: FETCH_TIMEOUT_MS });
}

async function discover(issuer: string): Promise<JWTVerifyGetKey> {
  const url = `${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`;
  const response = await fetch(url, {
    redirect: 'error',
    signal: AbortSignal.timeout(FETCH_TIMEOUT_MS),
  });
  if (!response.ok) throw new Error(`${url} answered ${response.status}`);
  const metadata: unknown = await response.json();
  if (!isObject(metadata) || metadata.issuer !== issuer) {
    throw new Error(`${url} describes another issuer`);
  }
  if (typeof metadata.jwks_uri !== 'string' || !isSafeUrl(metadata.jwks_uri)) {
    throw new Error(`${url} names no https jwks_uri`);
  }
  return remoteKeys(metadata.jwks_uri);
}

function isSafeUrl(text: string): boolean {
  if (!URL.canParse(text)) return false;
  const { protocol, hostname } = new URL(text);
  const loopback = /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
  return protocol === 'https:' || (protocol === 'http:' && loopback);
}

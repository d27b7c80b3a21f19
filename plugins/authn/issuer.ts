import { isConfidential, isObject, type JsonObject } from 'gatekit/plugin';

export const FETCH_TIMEOUT_MS = 3000;

/** Follows no redirect, which could lead credentials elsewhere. */
export async function fetchJson(url: string, init: RequestInit = {}): Promise<JsonObject> {
  const response = await fetch(url, {
    ...init,
    redirect: 'error',
    signal: AbortSignal.timeout(FETCH_TIMEOUT_MS),
  });
  const body: unknown = await response.json().catch(() => undefined);
  if (response.ok && isObject(body)) return body;
  throw new Error(`${url} answered ${response.status}${response.ok ? ' with no JSON object' : ''}`);
}

/** Returns what finds one of an issuer's endpoints: once, or again after a failure. */
export function discovery(issuer: string, endpoint: string): () => Promise<string> {
  let found: Promise<string> | undefined;
  return () => {
    found ??= discover(issuer, endpoint).catch((error) => {
      found = undefined;
      throw error;
    });
    return found;
  };
}

async function discover(issuer: string, endpoint: string): Promise<string> {
  const { origin, pathname } = new URL(issuer);
  const path = pathname.replace(/\/$/, '');
  const metadata = await fetchJson(`${origin}${path}/.well-known/openid-configuration`).catch(
    (error) =>
      fetchJson(`${origin}/.well-known/oauth-authorization-server${path}`).catch(() =>
        Promise.reject(error),
      ),
  );
  if (metadata.issuer !== issuer)
    throw new Error(`The metadata of ${issuer} describes another issuer`);
  const url = metadata[endpoint];
  if (typeof url === 'string' && isConfidential(url)) return url;
  throw new Error(`The metadata of ${issuer} names no https ${endpoint}`);
}

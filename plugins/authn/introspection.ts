import { type Host, isConfidential, type JsonObject, parseDuration } from 'gatekit/plugin';
import { identityOf } from './claims.js';
import { discovery, fetchJson } from './issuer.js';
import type { IntrospectionOptions } from './options.js';
import type { Verdict } from './verdict.js';

/** Asks the issuer about a token, by RFC 7662. Rejects if the issuer cannot be asked. */
export function introspector(options: IntrospectionOptions, host: Host) {
  const { url, issuer = '', client_id: id, client_secret: secret } = options;
  if (!isConfidential(url ?? issuer)) {
    const cause = 'Tokens are sent only over https, or within this machine.';
    throw host.optionError(
      ['introspection', url ? 'url' : 'issuer'],
      cause,
      'Give an https "url" or "issuer".',
    );
  }
  const discover = discovery(issuer, 'introspection_endpoint');
  const basic = Buffer.from(
    [id, secret].map((part = '') => encodeURIComponent(part)).join(':'),
  ).toString('base64');
  const headers = {
    accept: 'application/json',
    ...(secret && { authorization: `Basic ${basic}` }),
  };

  return async (token: string): Promise<Verdict> => {
    const body = new URLSearchParams({
      token,
      token_type_hint: 'access_token',
      ...(id && !secret && { client_id: id }),
    });
    return judge(
      await fetchJson(url ?? (await discover()), { method: 'POST', headers, body }),
      options,
    );
  };
}

function judge(claims: JsonObject, options: IntrospectionOptions): Verdict {
  const { active, exp, aud, iss, token_type: type } = claims;
  const expiresAt = typeof exp === 'number' ? exp * 1000 : Number.POSITIVE_INFINITY;
  if (active !== true || expiresAt <= Date.now()) return { rejected: 'The token is not active.' };
  if (typeof type === 'string' && /refresh/i.test(type))
    return { rejected: 'This is not an access token.' };
  if (options.issuer && iss !== undefined && iss !== options.issuer)
    return { rejected: 'The token is from another issuer.' };
  const audiences: unknown[] = [aud].flat();
  if (![options.audience].flat().some((ours) => audiences.includes(ours))) {
    return { rejected: 'The token is not meant for this gateway.' };
  }
  const identity = identityOf(claims, options, 'introspection');
  if (!identity) return { rejected: `The token's "${options.subject_claim}" claim is missing.` };
  return { identity, until: Math.min(expiresAt, Date.now() + parseDuration(options.cache)) };
}

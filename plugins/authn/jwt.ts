import { type Host, parseDuration } from 'gatekit/plugin';
import { errors, type JWTVerifyGetKey, type JWTVerifyOptions, jwtVerify } from 'jose';
import { identityOf } from './claims.js';
import { keySet } from './key-set.js';
import { type JwtOptions, KEY_ALGORITHMS, SECRET_ALGORITHMS } from './options.js';
import type { Verdict } from './verdict.js';

/** A verified token is trusted this long, so that a withdrawn signing key takes effect. */
const RECHECK_MS = 60_000;

/** Verifies the algorithm, signature, issuer, audience and expiry. Rejects if the keys cannot be had. */
export function jwtChecker(options: JwtOptions, host: Host) {
  const keys = keySet(options, host);
  const suitable = options.secret ? SECRET_ALGORITHMS : KEY_ALGORITHMS;
  const { issuer, audience, algorithms = suitable } = options;
  const at = algorithms.findIndex((algorithm) => !suitable.includes(algorithm));
  if (at !== -1) {
    const cause = `${algorithms[at]} needs ${options.secret ? 'public keys' : 'a secret'}.`;
    throw host.optionError(['jwt', 'algorithms', at], cause, `Use one of: ${suitable.join(', ')}.`);
  }
  const toleranceMs = options.clock_tolerance ? parseDuration(options.clock_tolerance) : 0;
  const rules = {
    issuer,
    audience,
    algorithms,
    requiredClaims: ['exp'],
    clockTolerance: toleranceMs / 1000,
  };

  return async (token: string): Promise<Verdict> => {
    try {
      const { payload } = await verify(token, keys, rules);
      const identity = identityOf(payload, options, 'jwt');
      if (!identity) return { rejected: `The JWT's "${options.subject_claim}" claim is missing.` };
      const expiresAt = (payload.exp ?? 0) * 1000 + toleranceMs;
      return { identity, until: Math.min(expiresAt, Date.now() + RECHECK_MS) };
    } catch (error) {
      const rejected = explain(error);
      if (rejected) return { rejected };
      throw error;
    }
  };
}

/** While keys rotate, a token with no key id fits several. */
async function verify(token: string, keys: JWTVerifyGetKey, rules: JWTVerifyOptions) {
  try {
    return await jwtVerify(token, keys, rules);
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    for await (const key of error) {
      try {
        return await jwtVerify(token, key, rules);
      } catch (failure) {
        if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
      }
    }
    throw error;
  }
}

/** Undefined when the fault lies with the key source, and not with the token. */
function explain(error: unknown): string | undefined {
  if (error instanceof errors.JWTExpired) return 'The JWT has expired.';
  if (error instanceof errors.JWTClaimValidationFailed) {
    return `The JWT's "${error.claim}" claim is ${error.reason === 'missing' ? 'missing' : 'not accepted'}.`;
  }
  if (error instanceof errors.JOSEAlgNotAllowed)
    return 'The JWT is not signed with an accepted algorithm.';
  const unsigned = [
    errors.JWSSignatureVerificationFailed,
    errors.JWKSNoMatchingKey,
    errors.JWKSMultipleMatchingKeys,
    errors.JOSENotSupported,
  ];
  if (unsigned.some((kind) => error instanceof kind))
    return "The JWT is not signed with the issuer's key.";
  const malformed = error instanceof errors.JWSInvalid || error instanceof errors.JWTInvalid;
  return malformed ? 'The token is neither a known API key nor a JWT.' : undefined;
}

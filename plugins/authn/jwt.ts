import type { Host } from 'gatekit/plugin';
import { errors, type JWTPayload, jwtVerify } from 'jose';
import { keySet } from './key-set.js';
import type { JwtOptions } from './options.js';
import type { Verdict } from './verdict.js';

/** Verifies the signature, issuer, audience and expiry. Rejects if the keys cannot be had. */
export function jwtChecker(options: JwtOptions, host: Host) {
  const keys = keySet(options, host);
  const { issuer, audience } = options;
  return async (token: string): Promise<Verdict> => {
    try {
      const requiredClaims = ['sub', 'exp'];
      const { payload } = await jwtVerify(token, keys, { issuer, audience, requiredClaims });
      return toVerdict(payload, options.roles_claim);
    } catch (error) {
      const rejected = explain(error);
      if (rejected) return { rejected };
      throw error;
    }
  };
}

function toVerdict(claims: JWTPayload, rolesClaim: string): Verdict {
  const { sub: subject, exp = 0 } = claims;
  if (typeof subject !== 'string' || subject === '') return { rejected: 'The JWT has no subject.' };
  // A claim may be named like a URL, with dots of its own.
  const roles =
    claims[rolesClaim] ??
    rolesClaim.split('.').reduce<unknown>((node, key) => Reflect.get(Object(node), key), claims);
  const scopes = wordsOf(claims.scope ?? claims.scp);
  const identity = Object.freeze({ subject, roles: wordsOf(roles), scopes, method: 'jwt' });
  return { identity, expiresAt: exp * 1000 };
}

function wordsOf(claim: unknown): string[] {
  if (typeof claim === 'string') return claim.split(' ').filter(Boolean);
  return Array.isArray(claim) ? claim.filter((item) => typeof item === 'string') : [];
}

/** Undefined when the fault lies with the key source, and not with the token. */
function explain(error: unknown): string | undefined {
  if (error instanceof errors.JWTExpired) return 'The JWT has expired.';
  if (error instanceof errors.JWTClaimValidationFailed) {
    return `The JWT's "${error.claim}" claim is ${error.reason === 'missing' ? 'missing' : 'not accepted'}.`;
  }
  const unsigned = [
    errors.JWSSignatureVerificationFailed,
    errors.JWKSNoMatchingKey,
    errors.JWKSMultipleMatchingKeys,
    errors.JOSENotSupported,
    errors.JOSEAlgNotAllowed,
  ];
  if (unsigned.some((kind) => error instanceof kind))
    return "The JWT is not signed with the issuer's key.";
  const malformed = error instanceof errors.JWSInvalid || error instanceof errors.JWTInvalid;
  return malformed ? 'The token is neither a known API key nor a JWT.' : undefined;
}

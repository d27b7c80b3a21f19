import type { Identity } from 'gatekit/plugin';
import type { ClaimOptions } from './options.js';

type Claims = Readonly<Record<string, unknown>>;

/** Undefined if the claims name no subject. */
export function identityOf(
  claims: Claims,
  options: ClaimOptions,
  method: string,
): Identity | undefined {
  const subject = claimAt(claims, options.subject_claim);
  if (typeof subject !== 'string' || subject === '') return undefined;
  const roles = wordsOf(claimAt(claims, options.roles_claim));
  return Object.freeze({ subject, roles, scopes: wordsOf(claims.scope ?? claims.scp), method });
}

/** Dots lead into nested claims, but a claim named like a URL has dots of its own. */
function claimAt(node: unknown, path: string): unknown {
  if (typeof node !== 'object' || node === null) return undefined;
  if (Object.hasOwn(node, path)) return Reflect.get(node, path);
  const key = Object.keys(node).find((one) => path.startsWith(`${one}.`));
  return key === undefined
    ? undefined
    : claimAt(Reflect.get(node, key), path.slice(key.length + 1));
}

function wordsOf(claim: unknown): string[] {
  if (typeof claim === 'string') return claim.split(' ').filter(Boolean);
  return Array.isArray(claim) ? claim.filter((item) => typeof item === 'string') : [];
}

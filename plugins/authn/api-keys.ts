import { createHash } from 'node:crypto';
import type { Host } from 'gatekit/plugin';
import type { ApiKeyOptions } from './options.js';
import type { Verdict } from './verdict.js';

/** Keys are looked up by digest, so the time that takes reveals nothing about a key. */
export function apiKeyChecker(keys: readonly ApiKeyOptions[], host: Host) {
  const verdicts = new Map<string, Verdict>();
  for (const [at, { sha256, subject, roles, scopes }] of keys.entries()) {
    const digest = sha256.toLowerCase();
    if (verdicts.has(digest)) {
      const cure = 'Give each subject a key of its own.';
      throw host.optionError(['api_keys', at, 'sha256'], 'This key is listed twice.', cure);
    }
    const identity = Object.freeze({ subject, roles, scopes, method: 'api-key' });
    verdicts.set(digest, { identity, expiresAt: Number.POSITIVE_INFINITY });
  }
  return (token: string) => verdicts.get(createHash('sha256').update(token).digest('hex'));
}

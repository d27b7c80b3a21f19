import { userInfo } from 'node:os';
import { type Context, definePlugin, type Identity, type Next } from 'gatekit/plugin';
import { apiKeyChecker } from './api-keys.js';
import { type Options, schema } from './options.js';
import type { Verdict } from './verdict.js';

/** A verified token is trusted this long, so that a withdrawn signing key takes effect. */
const RECHECK_MS = 60_000;
const MAX_REMEMBERED = 10_000;

export default definePlugin<Options>({
  name: 'authn',
  schema,
  immutable: true,

  async setup(options, host) {
    const takesTokens = Boolean(options.api_keys || options.jwt);
    // Once keys are configured, having none must not be a way in unless the config says so.
    const local = options.local || !takesTokens ? localUser(options.local) : undefined;
    const checkKey = apiKeyChecker(options.api_keys ?? [], host);
    const checkJwt = options.jwt && (await import('./jwt.js')).jwtChecker(options.jwt, host);
    const verified = new Map<string, { identity: Identity; until: number }>();

    async function verify(ctx: Context, next: Next, token: string) {
      const unknown: Verdict = { rejected: 'The API key is not known.' };
      const verdict = checkKey(token) ?? (await checkJwt?.(token)) ?? unknown;
      if ('rejected' in verdict) return ctx.deny(verdict.rejected, { code: 'invalid_credentials' });
      if (verified.size >= MAX_REMEMBERED) verified.clear();
      const until = Math.min(verdict.expiresAt, Date.now() + RECHECK_MS);
      verified.set(token, { identity: verdict.identity, until });
      ctx.identity = verdict.identity;
      return next();
    }

    return {
      handle(ctx, next) {
        if (ctx.internal) return next();
        const token = takesTokens ? ctx.credentials.token?.trim() : undefined;
        if (token) {
          const known = verified.get(token);
          if (!known || known.until <= Date.now()) return verify(ctx, next, token);
          ctx.identity = known.identity;
        } else {
          const reason = 'No credentials. Set GATEKIT_TOKEN to an API key or a JWT.';
          ctx.identity = local ?? ctx.deny(reason, { code: 'unauthenticated' });
        }
        return next();
      },
    };
  },
});

function localUser(
  { subject = userName(), roles }: Options['local'] & object = { roles: [] },
): Identity {
  return Object.freeze({ subject, roles, scopes: [], method: 'local' });
}

function userName(): string {
  try {
    return userInfo().username;
  } catch {
    // Containers often run under a user id that has no name.
    return `uid:${process.getuid?.()}`;
  }
}

import {
  type Admission,
  type Context,
  type Credentials,
  definePlugin,
  type Identity,
  isConfidential,
  isLoopback,
  isOAuth,
  loginName,
  type Next,
} from 'gatekit/plugin';
import { ApiKeys } from './api-keys.js';
import { checkCertificate } from './certificates.js';
import { type Options, schema } from './options.js';
import { IssuedTokens } from './tokens.js';
import type { Verdict } from './verdict.js';

const UNKNOWN_KEY: Verdict = { rejected: 'The API key is not known.' };

export default definePlugin<Options>({
  name: 'authn',
  schema,
  immutable: true,

  async setup(options, host) {
    const { jwt, introspection, mtls, required_scopes: scopes } = options;
    if (scopes.length > 0 && !jwt && !introspection) {
      throw host.optionError(
        ['required_scopes'],
        'Scopes are required only of OAuth tokens.',
        'Add "jwt" or "introspection".',
      );
    }
    if (jwt?.jwks_file) host.dependsOn(jwt.jwks_file);
    const keys = new ApiKeys(options, host);
    const issued = await IssuedTokens.load(options, host);
    const configured = Boolean(
      options.api_keys || options.keys_file || jwt || introspection || mtls,
    );
    const required = () => configured || keys.hasFile;
    const local = localUser(options.local);

    function toAdmission(verdict: Verdict): Admission {
      if ('rejected' in verdict)
        return { refusal: { code: 'invalid_credentials', reason: verdict.rejected } };
      const { identity } = verdict;
      const missing = isOAuth(identity)
        ? scopes.find((scope) => !identity.scopes.includes(scope))
        : undefined;
      if (missing === undefined) return { identity };
      return {
        identity,
        refusal: {
          code: 'insufficient_scope',
          scopes,
          reason: `The token lacks the scope "${missing}".`,
        },
      };
    }

    function withoutCredentials({ address }: Credentials): Admission {
      const refuse = (reason: string) => ({
        refusal: { code: 'unauthenticated', reason: `No credentials. ${reason}` },
      });
      // Once keys are configured, having none must not be a way in unless the config says so.
      if (address === undefined) {
        return options.local || !configured
          ? { identity: local }
          : refuse('Set GATEKIT_TOKEN to an API key or a JWT.');
      }
      if (required()) return refuse('Send a bearer token, an API key or a client certificate.');
      return isLoopback(address) ? { identity: local } : {};
    }

    function admit(credentials: Credentials): Admission | Promise<Admission> {
      const token = credentials.token?.trim();
      if (token && required()) {
        const verdict =
          issued.remembered(token) ??
          keys.check(token) ??
          issued.check(token, credentials) ??
          UNKNOWN_KEY;
        return verdict instanceof Promise ? verdict.then(toAdmission) : toAdmission(verdict);
      }
      const { certificate } = credentials;
      return mtls && certificate
        ? toAdmission(checkCertificate(certificate, mtls))
        : withoutCredentials(credentials);
    }

    return {
      gate: {
        admit,
        needsCertificate: mtls !== undefined,
        scopes,
        issuers: [jwt?.issuer, introspection?.issuer].filter((url): url is string =>
          isConfidential(url ?? ''),
        ),
        get required() {
          return required();
        },
      },
      handle(ctx, next) {
        if (ctx.internal) return next();
        const admission = admit(ctx.credentials);
        return admission instanceof Promise
          ? admission.then((found) => apply(found, ctx, next))
          : apply(admission, ctx, next);
      },
    };
  },
});

function apply({ identity, refusal }: Admission, ctx: Context, next: Next) {
  if (identity) ctx.identity = identity;
  return refusal ? ctx.deny(refusal.reason, refusal) : next();
}

function localUser(
  { subject = loginName(), roles }: Options['local'] & object = { roles: [] },
): Identity {
  return Object.freeze({ subject, roles, scopes: [], method: 'local' });
}

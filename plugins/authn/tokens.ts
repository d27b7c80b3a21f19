import type { Credentials, Host } from 'gatekit/plugin';
import { KEY_PREFIX } from './key-file.js';
import type { Options } from './options.js';
import type { Verdict } from './verdict.js';

const MAX_REMEMBERED = 10_000;
const LOOKS_LIKE_JWT = /^eyJ[\w-]*\.[\w-]*\.[\w-]*$/;

type Check = (token: string) => Promise<Verdict>;

/** Tokens from an identity provider. Each is checked once, however many requests bring it at once. */
export class IssuedTokens {
  readonly #verdicts = new Map<string, Verdict | Promise<Verdict>>();

  private constructor(
    private readonly checkJwt: Check | undefined,
    private readonly introspect: Check | undefined,
  ) {}

  static async load({ jwt, introspection }: Options, host: Host): Promise<IssuedTokens> {
    return new IssuedTokens(
      jwt && (await import('./jwt.js')).jwtChecker(jwt, host),
      introspection && (await import('./introspection.js')).introspector(introspection, host),
    );
  }

  remembered(token: string): Verdict | Promise<Verdict> | undefined {
    const known = this.#verdicts.get(token);
    return known && 'until' in known && known.until <= Date.now() ? undefined : known;
  }

  /** Undefined if no provider could have issued it. */
  check(token: string, { isApiKey }: Credentials): Promise<Verdict> | undefined {
    // A mistyped key is still nearly a key, and is no business of the provider's.
    if (isApiKey || token.startsWith(KEY_PREFIX)) return undefined;
    const { checkJwt, introspect } = this;
    const checking = (
      LOOKS_LIKE_JWT.test(token) ? (checkJwt ?? introspect) : (introspect ?? checkJwt)
    )?.(token);
    if (!checking) return undefined;
    if (this.#verdicts.size >= MAX_REMEMBERED)
      this.#verdicts.delete(this.#verdicts.keys().next().value ?? '');
    this.#verdicts.set(token, checking);
    checking.then(
      (verdict) =>
        'identity' in verdict ? this.#verdicts.set(token, verdict) : this.#verdicts.delete(token),
      () => this.#verdicts.delete(token),
    );
    return checking;
  }
}

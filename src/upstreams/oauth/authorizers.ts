import type { OAuthConfig, Remote } from '../../config/model.js';
import { messageOf } from '../../protocol/errors.js';
import { type Authorizer, type HttpClient, Undelivered } from '../connections/http-client.js';
import type { Provider } from './provider.js';
import { type Client, hasExpired, loginFor, type Token, type TokenFile } from './token-file.js';

const MAX_EXCHANGED = 10_000;

/** The latest token of the user that an instance acts for. It goes to the issuer, and nowhere else. */
export interface Delegator {
  token?: string;
}

export interface Account {
  readonly name: string;
  readonly remote: Remote;
  readonly http: HttpClient;
  readonly file: TokenFile;
}

/** Holds one token. However many requests wait for a new one, it is fetched once. */
class TokenHolder implements Authorizer {
  #current: Token | undefined;
  #fetching: Promise<string> | undefined;

  /** @param mayHaveOne false has the server tried with no token */
  constructor(
    private readonly obtain: (rejected: string | undefined) => Promise<Token>,
    private readonly mayHaveOne: () => boolean = () => true,
  ) {}

  token(): Promise<string> | string | undefined {
    if (this.#current && !hasExpired(this.#current)) return this.#current.access_token;
    return this.mayHaveOne() ? this.renew(undefined) : undefined;
  }

  async renew(rejected: string | undefined): Promise<string> {
    const current = this.#current;
    if (current && current.access_token !== rejected && !hasExpired(current))
      return current.access_token;
    this.#current = undefined;
    this.#fetching ??= this.#fetch(rejected).finally(() => {
      this.#fetching = undefined;
    });
    return this.#fetching;
  }

  forget(): void {
    this.#current = undefined;
  }

  async #fetch(rejected: string | undefined): Promise<string> {
    try {
      this.#current = await this.obtain(rejected);
      return this.#current.access_token;
    } catch (error) {
      throw error instanceof Undelivered
        ? error
        : new Undelivered(`got no token: ${messageOf(error)}`);
    }
  }
}

/** Returns what gives each request its source of tokens. */
export function authorizers(account: Account): (subjectToken?: string) => Authorizer | undefined {
  const { oauth, urls } = account.remote;
  if (!oauth) return () => undefined;
  if (oauth.grant === 'authorization_code') {
    const authorizer = storedLogin(account, oauth);
    return () => authorizer;
  }

  let found: Provider | undefined;
  const provider = async () => {
    found ??= await (await import('./provider.js')).Provider.discover(
      urls[0] ?? '',
      oauth,
      account.http.fetch,
    );
    return found;
  };
  const client = configuredClient(oauth) as Client;
  if (oauth.grant === 'client_credentials') {
    const holder = new TokenHolder(async () =>
      (await provider()).clientCredentials(client, oauth.audience),
    );
    return () => holder;
  }
  const exchanged = new Map<string, TokenHolder>();
  return (subjectToken = '') => {
    const holder =
      exchanged.get(subjectToken) ??
      new TokenHolder(async () =>
        (await provider()).exchange(client, subjectToken, oauth.audience),
      );
    exchanged.set(subjectToken, holder);
    if (exchanged.size > MAX_EXCHANGED) exchanged.delete(exchanged.keys().next().value ?? '');
    return holder;
  };
}

export function configuredClient({ clientId, clientSecret }: OAuthConfig): Client | undefined {
  return clientId === undefined ? undefined : { client_id: clientId, client_secret: clientSecret };
}

const RECHECK_FILE_MS = 1000;

/** The login that `gatekit auth login` stored. A running gateway follows logins and logouts. */
function storedLogin({ name, remote, http, file }: Account, oauth: OAuthConfig): Authorizer {
  const needsLogin = () => new Undelivered(`needs a login: run "gatekit auth login ${name}"`);
  // Locked, as a refresh token may work only once, and other gateways may share the file.
  const obtain = async (rejected: string | undefined) => {
    const login = loginFor(file, remote.urls);
    if (!login) throw needsLogin();
    if (login.access_token !== rejected && !hasExpired(login)) return login;
    const client = login.client ?? configuredClient(oauth);
    if (!login.refresh_token || !client) throw needsLogin();
    const { GrantRefused, Provider } = await import('./provider.js');
    const provider = await Provider.known(login.issuer, login.resource, http.fetch);
    const token = await provider.refresh(client, login.refresh_token).catch((error) => {
      throw error instanceof GrantRefused && /^invalid_|^unauthorized/.test(error.code)
        ? needsLogin()
        : error;
    });
    file.write({ ...login, ...token });
    return token;
  };

  let stored: string | undefined;
  let checkedAt = Number.NEGATIVE_INFINITY;
  const holder = new TokenHolder(
    (rejected) =>
      file.read() ? file.locked(() => obtain(rejected)) : Promise.reject(needsLogin()),
    () => stored !== undefined,
  );
  return {
    renew: (rejected) => holder.renew(rejected),
    async token() {
      if (performance.now() - checkedAt > RECHECK_FILE_MS) {
        const before = stored;
        try {
          stored = loginFor(file, remote.urls)?.access_token;
        } catch (error) {
          throw new Undelivered(`got no token: ${messageOf(error)}`);
        }
        checkedAt = performance.now();
        if (stored !== before) holder.forget();
      }
      return holder.token();
    },
  };
}

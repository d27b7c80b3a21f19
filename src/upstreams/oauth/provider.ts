// Talks to a server's authorization server, through the SDK's OAuth client. Loaded on demand.
import * as oauth from '@modelcontextprotocol/sdk/client/auth.js';
import type {
  AuthorizationServerMetadata,
  OAuthTokens,
} from '@modelcontextprotocol/sdk/shared/auth.js';
import {
  checkResourceAllowed,
  resourceUrlFromServerUrl,
} from '@modelcontextprotocol/sdk/shared/auth-utils.js';
import type { OAuthConfig } from '../../config/model.js';
import { isConfidential, isLoopback } from '../../protocol/network.js';
import type { Client, Token } from './token-file.js';

/** A token is renewed this early, or at half its life, so that it does not lapse on its way. */
const EARLY_SECONDS = 30;
const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';

type Fetch = typeof globalThis.fetch;

export class Provider {
  private constructor(
    readonly issuer: string,
    readonly resource: string,
    /** What the server says that it needs, for a config that names no scopes. */
    readonly scope: string | undefined,
    private readonly metadata: AuthorizationServerMetadata,
    private readonly fetchFn: Fetch,
  ) {}

  /** Finds a server's authorization server, by RFC 9728 and RFC 8414 or OpenID discovery. */
  static async discover(url: string, config: OAuthConfig, fetch: Fetch): Promise<Provider> {
    const fetchFn = confidential(fetch, [url, config.issuer]);
    const challenge = await fetchFn(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: '{}',
    });
    await challenge.body?.cancel();
    const { resourceMetadataUrl, scope } = oauth.extractWWWAuthenticateParams(challenge);
    const described = await oauth
      .discoverOAuthProtectedResourceMetadata(url, { resourceMetadataUrl }, fetchFn)
      .catch(() => undefined);
    const requestedResource = resourceUrlFromServerUrl(url);
    if (
      described &&
      !checkResourceAllowed({ requestedResource, configuredResource: described.resource })
    ) {
      throw new Error(`the server describes another resource, ${described.resource}`);
    }
    requestedResource.search = '';
    const issuer =
      config.issuer ?? described?.authorization_servers?.[0] ?? requestedResource.origin;
    const scopes = config.scopes?.join(' ') ?? scope ?? described?.scopes_supported?.join(' ');
    return Provider.at(
      issuer,
      described?.resource ?? requestedResource.href,
      scopes || undefined,
      fetchFn,
    );
  }

  /** For an issuer that is known already, and that the server can no longer choose. */
  static known(issuer: string, resource: string, fetch: Fetch): Promise<Provider> {
    return Provider.at(issuer, resource, undefined, confidential(fetch, [issuer]));
  }

  private static async at(
    issuer: string,
    resource: string,
    scope: string | undefined,
    fetchFn: Fetch,
  ) {
    const metadata = await oauth.discoverAuthorizationServerMetadata(issuer, { fetchFn });
    if (!metadata) throw new Error(`${issuer} publishes no OAuth metadata`);
    const trimmed = (url: string) => url.replace(/\/$/, '');
    if (trimmed(metadata.issuer) !== trimmed(issuer)) {
      throw new Error(`${issuer} claims to be another issuer, ${metadata.issuer}`);
    }
    return new Provider(metadata.issuer, resource, scope, metadata, fetchFn);
  }

  async register(redirectUrl: string): Promise<Client> {
    const { issuer, metadata, fetchFn, scope } = this;
    if (!metadata.registration_endpoint) {
      throw new Error(`${issuer} does not register clients, so "oauth" needs a "client_id"`);
    }
    const clientMetadata = {
      client_name: 'Gatekit',
      application_type: 'native',
      redirect_uris: [redirectUrl],
      grant_types: ['authorization_code', 'refresh_token'],
      response_types: ['code'],
      token_endpoint_auth_method: 'none',
    };
    const { client_id, client_secret } = await oauth.registerClient(issuer, {
      metadata,
      clientMetadata,
      scope,
      fetchFn,
    });
    return { client_id, client_secret };
  }

  startLogin(clientInformation: Client, redirectUrl: string, state: string) {
    const { issuer, metadata, scope, resource } = this;
    if (!isConfidential(metadata.authorization_endpoint))
      throw new Error(`the sign-in page of ${issuer} is not https`);
    if (!metadata.code_challenge_methods_supported?.includes('S256'))
      throw new Error(`${issuer} does not support PKCE`);
    return oauth.startAuthorization(issuer, {
      metadata,
      clientInformation,
      redirectUrl,
      scope,
      state,
      resource,
    });
  }

  /** RFC 9207: a code from another issuer must not be sent to this one. */
  checkIssuer(claimed: string | null): void {
    const promised =
      Reflect.get(this.metadata, 'authorization_response_iss_parameter_supported') === true;
    if (claimed === null ? promised : claimed !== this.issuer) {
      throw new Error(`the answer does not come from ${this.issuer}`);
    }
  }

  redeem(client: Client, code: string, codeVerifier: string, redirectUrl: string): Promise<Token> {
    return this.#grant(
      client,
      Object.fromEntries(oauth.prepareAuthorizationCodeRequest(code, codeVerifier, redirectUrl)),
    );
  }

  async refresh(client: Client, refresh_token: string): Promise<Token> {
    const token = await this.#grant(client, { grant_type: 'refresh_token', refresh_token });
    return { ...token, refresh_token: token.refresh_token ?? refresh_token };
  }

  clientCredentials(client: Client, audience?: string): Promise<Token> {
    return this.#grant(client, { grant_type: 'client_credentials', scope: this.scope, audience });
  }

  /** RFC 8693. */
  exchange(client: Client, subject_token: string, audience?: string): Promise<Token> {
    return this.#grant(client, {
      grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
      subject_token,
      subject_token_type: ACCESS_TOKEN,
      requested_token_type: ACCESS_TOKEN,
      scope: this.scope,
      audience,
    });
  }

  async #grant(client: Client, fields: Record<string, string | undefined>): Promise<Token> {
    const { issuer, metadata, resource, fetchFn } = this;
    const given = Object.entries(fields).filter(
      (field): field is [string, string] => field[1] !== undefined,
    );
    const source: Partial<oauth.OAuthClientProvider> = {
      clientMetadata: { redirect_uris: [] },
      clientInformation: () => client,
      prepareTokenRequest: () => new URLSearchParams(given),
    };
    try {
      return toToken(
        await oauth.fetchToken(source as oauth.OAuthClientProvider, issuer, {
          metadata,
          resource,
          fetchFn,
        }),
      );
    } catch (error) {
      // The issuer's own words may quote the token that it was sent.
      const code = Reflect.get(Object(error), 'errorCode');
      throw typeof code === 'string' ? new GrantRefused(code, issuer) : error;
    }
  }
}

export class GrantRefused extends Error {
  constructor(
    readonly code: string,
    issuer: string,
  ) {
    super(`${issuer} answered ${code}`);
  }
}

function toToken({ access_token, refresh_token, scope, expires_in }: OAuthTokens): Token {
  const life =
    expires_in === undefined ? undefined : Math.max(expires_in - EARLY_SECONDS, expires_in / 2);
  const expires_at =
    life === undefined ? undefined : new Date(Date.now() + life * 1000).toISOString();
  return { access_token, refresh_token, scope, expires_at };
}

/** A server elsewhere may not send us to plain HTTP, nor to this machine. */
function confidential(fetch: Fetch, configured: readonly (string | undefined)[]): Fetch {
  const isLocal = (url: string | undefined) =>
    url !== undefined && isLoopback(new URL(url).hostname);
  return async (input, init) => {
    const url = String(input);
    if (isConfidential(url) && (!isLocal(url) || configured.some(isLocal))) return fetch(url, init);
    throw new Error(`${new URL(url).origin} is not a safe place for OAuth requests`);
  };
}

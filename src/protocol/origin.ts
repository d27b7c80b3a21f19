import type { Endpoint } from './endpoint.js';
import type { JsonObject } from './json.js';

/** What a client presented to prove who it is. */
export interface Credentials {
  /** A bearer token or an API key. */
  readonly token?: string;
  /** The token came as `X-API-Key`, so it is not one to show an identity provider. */
  readonly isApiKey?: boolean;
  /** A client certificate that the listener's CA has signed. */
  readonly certificate?: ClientCertificate;
  /** The client's IP address. Undefined on stdio. */
  readonly address?: string;
  /** The header of that name. */
  readonly traceparent?: string;
}

export interface ClientCertificate {
  readonly commonName?: string;
  /** Such as `DNS:ci.example.com` or `URI:spiffe://example.com/ci`. */
  readonly altNames: readonly string[];
}

export interface Caller {
  readonly subject: string;
  readonly roles: readonly string[];
  readonly scopes: readonly string[];
  /** How the subject was established, such as `none`, `local`, `api-key` or `jwt`. */
  readonly method: string;
}

/** Whether the caller's token is an identity provider's, which can widen or exchange it. */
export function isOAuth({ method }: Pick<Caller, 'method'>): boolean {
  return method === 'jwt' || method === 'introspection';
}

/** What a client says of itself: once in a handshake, or with each request. */
export interface Terms {
  readonly version: string;
  readonly capabilities: JsonObject;
  readonly client?: JsonObject;
  readonly logLevel?: string;
}

/** What Gatekit keeps between the rounds of one stateless call, in the state that the client carries. */
export interface Rounds {
  /** The notes of the round before, and the client's answers to what they say was asked. */
  readonly brought: JsonObject;
  readonly answers: JsonObject;
  readonly upstreamState?: string;
  /** For the next round. */
  readonly notes: JsonObject;
}

/** The client's end of a session. */
export interface ClientLink {
  readonly client: Endpoint;
  readonly transport: 'stdio' | 'http' | 'sse' | 'cli';
  /** The latest that the client presented. */
  readonly credentials: Credentials;
  /** Whose session it is, where there may be many. */
  readonly subject?: string;
  /** Gatekit is its own client here. */
  readonly internal?: boolean;
}

/** One request of a client. It goes along with all that the request causes, in both directions. */
export interface Origin {
  readonly link: ClientLink;
  /** The way back for messages that belong to the request. */
  readonly client: Endpoint;
  readonly credentials: Credentials;
  /** The same object for requests that are known to come from one client. */
  readonly party: object;
  readonly terms?: Terms;
  /** Set if the client can be asked things by having it repeat this request. */
  readonly rounds?: Rounds;
  /** The way to the client's user, where `client` is not. */
  readonly person?: Endpoint;
  /** An error if the transport described a tool call differently from its body. */
  checkCall?(definition: JsonObject, params: JsonObject): Error | undefined;
  /** Told of a refusal, which the transport may have a way of its own to say. */
  refused?(details: JsonObject): void;
}

/** For a transport that does not tell one request's messages from another's. */
export function originOf(link: ClientLink): Origin {
  return { link, client: link.client, credentials: link.credentials, party: link };
}

const NOWHERE: Endpoint = {
  request: () => Promise.reject(new Error('There is no client')),
  notify() {},
  pause() {},
};

/** For a message that a server ties to a request of no client, or to one that is over. */
export const NO_ORIGIN = originOf({ client: NOWHERE, transport: 'cli', credentials: {} });

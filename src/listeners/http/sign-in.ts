import type { IncomingMessage } from 'node:http';
import type { HttpConfig } from '../../config/model.js';
import type { Identity } from '../../pipeline/contract.js';
import type { Entrance } from '../../pipeline/entrance.js';
import { ANONYMOUS } from '../../pipeline/identity.js';
import { Refusal } from '../../pipeline/refusal.js';
import { isArray, type JsonObject } from '../../protocol/json.js';
import type { Credentials } from '../../protocol/origin.js';
import { CredentialReader } from './credentials.js';
import type { Reply } from './reply.js';
import type { Site } from './site.js';
import { networkOf, Throttle } from './throttle.js';

export const METADATA_PATH = '/.well-known/oauth-protected-resource';
const MAX_KNOWN_TOKENS = 10_000;
/** From a refusal's code to the error of RFC 6750, which has none for a caller who sent nothing. */
const CHALLENGES = new Map<unknown, string>([
  ['unauthenticated', ''],
  ['invalid_credentials', 'invalid_token'],
  ['insufficient_scope', 'insufficient_scope'],
]);

/** An HTTP request whose sender has been let in. */
export interface Visit {
  readonly request: IncomingMessage;
  readonly reply: Reply;
  readonly credentials: Credentials;
  readonly identity: Identity;
  /** Sets the challenge if OAuth has one for this refusal, and returns the status that goes with it. */
  challenge(refusal: JsonObject): number | undefined;
}

/** Authenticates requests, tells OAuth clients where to sign in, and slows down guessing. */
export class SignIn {
  readonly #reader: CredentialReader;
  readonly #throttle: Throttle;
  /** Tokens that have worked. A neighbour's guesses do not lock their holders out. */
  readonly #known = new Set<string>();

  constructor(
    private readonly entrance: Entrance,
    private readonly site: Site,
    private readonly config: HttpConfig,
  ) {
    this.#reader = new CredentialReader(config.trustedProxies);
    this.#throttle = new Throttle(config.maxFailedSignIns);
  }

  /** RFC 9728. Undefined when there is no authorization server to name. */
  metadata(request: IncomingMessage, endpoint: string): JsonObject | undefined {
    const { issuers, scopes } = this.entrance;
    if (issuers.length === 0) return undefined;
    return {
      resource: this.site.baseUrl(request) + endpoint,
      resource_name: 'Gatekit',
      authorization_servers: issuers,
      scopes_supported: scopes.length > 0 ? scopes : undefined,
      bearer_methods_supported: ['header'],
    };
  }

  /** Undefined if the request was turned away, and has been answered. */
  async admit(
    request: IncomingMessage,
    reply: Reply,
    endpoint: string,
  ): Promise<Visit | undefined> {
    const credentials = this.#reader.read(request);
    const { token, address } = credentials;
    const isNewToken = token !== undefined && !this.#known.has(token);
    const waitMs = isNewToken ? this.#throttle.blockedForMs(networkOf(address)) : 0;
    const { identity, refusal } =
      waitMs > 0 ? this.#throttled(waitMs) : await this.entrance.admit(credentials);
    const challenge = (details: JsonObject) => this.#challenge(request, reply, endpoint, details);
    if (!refusal) {
      if (isNewToken) this.#remember(token);
      return { request, reply, credentials, identity, challenge };
    }

    // Each kind of failure has its own count, so that none can flood the audit log or hide another.
    const { code } = refusal.details;
    const isGuess =
      token !== undefined && !['throttled', 'plugin_failed', 'insufficient_scope'].includes(code);
    if (isGuess) this.#known.delete(token);
    const failures = this.#throttle.fail(
      isGuess ? networkOf(address) : `${code} ${networkOf(address)}`,
    );
    if (failures <= (code === 'throttled' ? 1 : this.config.maxFailedSignIns)) {
      this.entrance.record({ identity, refusal }, endpoint === '/sse' ? 'sse' : 'http', address);
    }
    if (waitMs > 0) reply.headers['retry-after'] = `${Math.ceil(waitMs / 1000)}`;
    const status = waitMs > 0 ? 429 : code === 'plugin_failed' ? 503 : undefined;
    reply.fail(
      status ?? challenge(refusal.details) ?? challenge({ code: 'unauthenticated' }) ?? 401,
      refusal,
    );
    return undefined;
  }

  /** For a stream, which may outlast the credentials that opened it. */
  async isStillValid({ credentials }: Visit): Promise<boolean> {
    return !(await this.entrance.admit(credentials)).refusal;
  }

  #throttled(waitMs: number) {
    const reason = `Too many failed sign-ins from this address. Retry in ${Math.ceil(waitMs / 1000)}s.`;
    const refusal = new Refusal(
      'listener',
      reason,
      { code: 'throttled', retryAfterMs: Math.ceil(waitMs) },
      false,
    );
    return { identity: ANONYMOUS, refusal };
  }

  #remember(token: string): void {
    if (this.#known.size >= MAX_KNOWN_TOKENS)
      this.#known.delete(this.#known.values().next().value ?? '');
    this.#known.add(token);
  }

  #challenge(
    request: IncomingMessage,
    reply: Reply,
    endpoint: string,
    { code, scopes }: JsonObject,
  ) {
    const error = CHALLENGES.get(code);
    if (error === undefined) return undefined;
    const { issuers, scopes: usual } = this.entrance;
    const resource = new URL(this.site.baseUrl(request) + endpoint);
    const fields = {
      realm: 'gatekit',
      error,
      scope: [...new Set([...usual, ...(isArray(scopes) ? scopes : [])])].join(' '),
      resource_metadata:
        issuers.length > 0 ? resource.origin + METADATA_PATH + resource.pathname : '',
    };
    const written = Object.entries(fields).filter(([, value]) => value !== '');
    const quoted = written.map(
      ([name, value]) => `${name}="${value.replace(/[^\x20-\x7e]|["\\]/g, '')}"`,
    );
    reply.headers['www-authenticate'] = `Bearer ${quoted.join(', ')}`;
    return code === 'insufficient_scope' ? 403 : 401;
  }
}

import type { IncomingMessage } from 'node:http';
import { CredentialReader } from '../listeners/http/credentials.js';
import { HttpError } from '../listeners/http/reply.js';
import { Throttle } from '../listeners/http/throttle.js';
import type { Identity } from '../pipeline/contract.js';
import { Entrance } from '../pipeline/entrance.js';
import type { Edition, Gateway } from '../pipeline/gateway.js';
import { Refusal } from '../pipeline/refusal.js';
import type { Credentials } from '../protocol/origin.js';

const RECORDED_FAILURES = 20;

export interface Operator {
  readonly identity: Identity;
  readonly credentials: Credentials;
  readonly role: 'viewer' | 'admin';
}

/** @throws ConfigError if nobody could sign in */
export function checkAdminAccess(edition: Pick<Edition, 'config' | 'pipeline'>): void {
  if (new Entrance(edition).identifies) return;
  const cure =
    'Add "- use: authn" for all servers, and make a key with "gatekit keys new NAME --role admin".';
  throw edition.config.source.error(
    ['admin'],
    'The admin API is always authenticated, and no plugin checks credentials.',
    cure,
  );
}

/** Lets in those whom the pipeline's own gates know, if they have a role for it. */
export class Access {
  readonly #entrance: Entrance;
  readonly #reader = new CredentialReader([]);
  readonly #failures = new Throttle(RECORDED_FAILURES);

  constructor(private readonly gateway: Gateway) {
    this.#entrance = new Entrance(gateway);
  }

  /** @throws HttpError */
  async admit(request: IncomingMessage): Promise<Operator> {
    const credentials = this.#reader.read(request);
    const unauthorized = (message: string) =>
      new HttpError(401, message, { 'www-authenticate': 'Bearer realm="gatekit admin"' });
    if (!credentials.token)
      throw unauthorized('Send an API key or a token, as "Authorization: Bearer …".');
    const { identity, refusal } = await this.#entrance.admit(credentials);
    // Being on this machine is no credential here.
    const isUnknown = identity.method === 'none' || identity.method === 'local';
    const { roles } = this.gateway.config.admin ?? {};
    const role = (['admin', 'viewer'] as const).find((one) =>
      identity.roles.some((held) => roles?.[one].includes(held)),
    );
    if (!refusal && !isUnknown && role) return { identity, credentials, role };

    const reason = isUnknown
      ? 'The API key is not known.'
      : `This takes one of the roles ${[...(roles?.admin ?? []), ...(roles?.viewer ?? [])].join(', ')}.`;
    const failure =
      refusal ??
      new Refusal(
        'admin',
        reason,
        { code: isUnknown ? 'invalid_credentials' : 'forbidden' },
        false,
      );
    // All come from loopback, so locking an address out would lock everyone out. Keys are too long to guess.
    if (this.#failures.fail('') <= RECORDED_FAILURES)
      this.#entrance.record({ identity, refusal: failure }, 'http', credentials.address);
    throw refusal || isUnknown ? unauthorized(failure.reason) : new HttpError(403, failure.reason);
  }
}

import type { IncomingMessage } from 'node:http';
import { BlockList, isIP } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { ClientCertificate, Credentials } from '../../protocol/origin.js';
import { HttpError } from './reply.js';

/** Reads from a request what its sender presented, and where it came from. */
export class CredentialReader {
  readonly #proxies: BlockList | undefined;
  readonly #certificates = new WeakMap<object, ClientCertificate>();

  constructor(trustedProxies: readonly string[]) {
    if (trustedProxies.length === 0) return;
    this.#proxies = new BlockList();
    for (const range of trustedProxies) {
      const [address = '', bits] = range.split('/');
      this.#proxies.addSubnet(
        address,
        Number(bits ?? (isIP(address) === 4 ? 32 : 128)),
        familyOf(address),
      );
    }
  }

  read(request: IncomingMessage): Credentials {
    const { authorization, 'x-api-key': apiKey, traceparent } = request.headers;
    const bearer = authorization && bearerIn(authorization);
    if (bearer && apiKey && bearer !== apiKey) {
      throw new HttpError(400, 'Send either Authorization or X-API-Key, not both.');
    }
    return Object.freeze({
      token: bearer || (apiKey ? String(apiKey) : undefined),
      isApiKey: Boolean(apiKey),
      certificate: this.#certificateOf(request.socket as TLSSocket),
      address: this.#addressOf(request),
      traceparent: typeof traceparent === 'string' ? traceparent : undefined,
    });
  }

  /** Each proxy adds to the right of X-Forwarded-For. Left of the first stranger, it is hearsay. */
  #addressOf({ socket, headers }: IncomingMessage): string {
    let address = unmapped(socket.remoteAddress ?? 'unknown');
    if (!this.#proxies) return address;
    const hops = String(headers['x-forwarded-for'] ?? '')
      .split(',')
      .map((hop) => unmapped(hop.trim()));
    while (
      isIP(address) &&
      this.#proxies.check(address, familyOf(address)) &&
      isIP(hops.at(-1) ?? '')
    ) {
      address = hops.pop() as string;
    }
    return address;
  }

  #certificateOf(socket: TLSSocket): ClientCertificate | undefined {
    if (!socket.authorized) return undefined;
    let certificate = this.#certificates.get(socket);
    if (!certificate) {
      const { subject, subjectaltname } = socket.getPeerCertificate();
      if (!subject && !subjectaltname) return undefined;
      // Node escapes any comma inside a name, so these are the separators.
      const altNames = Object.freeze(subjectaltname?.split(', ') ?? []);
      certificate = Object.freeze({
        commonName: typeof subject?.CN === 'string' ? subject.CN : undefined,
        altNames,
      });
      this.#certificates.set(socket, certificate);
    }
    return certificate;
  }
}

function bearerIn(authorization: string): string | undefined {
  const scheme = /^Bearer +/i.exec(authorization);
  return scheme ? authorization.slice(scheme[0].length) : undefined;
}

const familyOf = (address: string) => (isIP(address) === 4 ? 'ipv4' : 'ipv6');
const unmapped = (address: string) =>
  !address.startsWith(':') ? address : address.replace(/^::ffff:(?=\d+\.)/, '');

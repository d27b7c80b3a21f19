import { join } from 'node:path';
import { PrivateFile } from '../../store/private-file.js';

/** docs/upstreams.md specifies this format. */
const FORMAT_VERSION = 1;

export interface Client {
  readonly client_id: string;
  readonly client_secret?: string;
}

export interface Token {
  readonly access_token: string;
  readonly refresh_token?: string;
  readonly scope?: string;
  /** In ISO 8601. */
  readonly expires_at?: string;
}

export interface StoredLogin extends Token {
  /** The server that it was made for. A config that names another gets no use of it. */
  readonly url: string;
  readonly issuer: string;
  readonly resource: string;
  /** Only if Gatekit registered itself. */
  readonly client?: Client;
}

export type TokenFile = PrivateFile<StoredLogin>;

export function tokenFile(stateDir: string, server: string): TokenFile {
  return new PrivateFile(join(stateDir, 'tokens', `${server}.json`), FORMAT_VERSION);
}

export function loginFor(file: TokenFile, urls: readonly string[]): StoredLogin | undefined {
  const login = file.read();
  return login && urls.includes(login.url) ? login : undefined;
}

export function hasExpired({ expires_at }: Token): boolean {
  return expires_at !== undefined && Date.parse(expires_at) <= Date.now();
}

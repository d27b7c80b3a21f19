// The "listen" section: its schema, its rules and its model.
import { isIP } from 'node:net';
import { resolve } from 'node:path';
import { parseDuration } from '../protocol/duration.js';
import type { Problem } from './config-error.js';
import type { HttpConfig } from './model.js';
import { duration, flag, httpUrl, listOf, mapping, port, text, whole } from './schema-parts.js';
import type { SourceFile } from './source-file.js';

export interface Address {
  readonly host?: string;
  readonly port: number;
}

export interface WrittenListen {
  transport?: 'stdio' | 'http';
  host?: string;
  port?: number;
  next_free_port: boolean;
  public_url?: string;
  allowed_hosts?: string[];
  allowed_origins?: string[];
  trusted_proxies?: string[];
  allow_unauthenticated: boolean;
  tls?: { cert: string; key: string; client_ca?: string; client_cert?: 'required' | 'optional' };
  http2: boolean;
  sse: boolean;
  status: boolean;
  max_connections: number;
  max_sessions: number;
  max_sessions_per_subject?: number;
  session_idle: string;
  max_failed_sign_ins: number;
}

export const listenSchema = mapping(
  {
    transport: { enum: ['stdio', 'http'] },
    host: text,
    port,
    next_free_port: flag(false),
    public_url: httpUrl,
    allowed_hosts: listOf({
      type: 'string',
      pattern: '^[\\w.-]+$',
      expected: 'a host name with no scheme, port or wildcard, such as mcp.example.com',
    }),
    allowed_origins: listOf({
      type: 'string',
      pattern: '^[a-z][a-z0-9+.-]*://[^\\s/*]+/?$',
      expected: 'an origin with no path or wildcard, such as https://app.example.com',
    }),
    trusted_proxies: listOf(text),
    allow_unauthenticated: flag(false),
    tls: mapping(
      { cert: text, key: text, client_ca: text, client_cert: { enum: ['required', 'optional'] } },
      { required: ['cert', 'key'], dependencies: { client_cert: ['client_ca'] } },
    ),
    http2: flag(false),
    sse: flag(true),
    status: flag(false),
    max_connections: whole(10_000, 1),
    max_sessions: whole(10_000, 1),
    max_sessions_per_subject: whole(undefined, 1),
    session_idle: duration('30m'),
    max_failed_sign_ins: whole(20, 1),
  },
  { default: {} },
);

export function* listenProblems(file: SourceFile, listen: WrittenListen): Generator<Problem> {
  if (listen.transport === undefined && listen.port !== undefined) {
    const cure = 'Add "transport: http", or "transport: stdio" to use it only with --http.';
    yield file.keyProblem(['listen', 'port'], 'There is a port, but no transport.', cure);
  }
  if (listen.http2 && !listen.tls) {
    const cause = 'Clients speak HTTP/2 only over TLS.';
    yield file.keyProblem(['listen', 'http2'], cause, 'Add "tls" with "cert" and "key".');
  }
  if (listen.public_url !== undefined && !URL.canParse(listen.public_url)) {
    yield file.problem(['listen', 'public_url'], 'This is not a URL.', 'Check its host and port.');
  }
  for (const [at, range] of (listen.trusted_proxies ?? []).entries()) {
    const [, address = '', bits = '0'] = /^([^/]*)(?:\/(\d+))?$/.exec(range) ?? [];
    if (isIP(address) && Number(bits) <= (isIP(address) === 4 ? 32 : 128)) continue;
    const cure = 'Write an IP address, or a range such as 10.0.0.0/8.';
    yield file.problem(['listen', 'trusted_proxies', at], 'This is not an address.', cure);
  }
}

export function toHttpConfig(
  listen: WrittenListen,
  directory: string,
  override?: Address,
): HttpConfig | undefined {
  if (listen.transport !== 'http' && !override) return undefined;
  const { tls } = listen;
  return {
    host: override?.host ?? listen.host ?? '127.0.0.1',
    port: override?.port ?? listen.port ?? 8080,
    nextFreePort: listen.next_free_port,
    publicUrl: listen.public_url?.replace(/(\/mcp)?\/?$/, ''),
    allowedHosts: (listen.allowed_hosts ?? []).map((host) => host.toLowerCase()),
    allowedOrigins: (listen.allowed_origins ?? []).map((one) =>
      one.toLowerCase().replace(/\/$/, ''),
    ),
    trustedProxies: listen.trusted_proxies ?? [],
    allowUnauthenticated: listen.allow_unauthenticated,
    tls: tls && {
      cert: resolve(directory, tls.cert),
      key: resolve(directory, tls.key),
      clientCa: tls.client_ca && resolve(directory, tls.client_ca),
      requireClientCert: tls.client_ca !== undefined && tls.client_cert !== 'optional',
    },
    http2: listen.http2,
    sse: listen.sse,
    status: listen.status,
    maxConnections: listen.max_connections,
    maxSessions: listen.max_sessions,
    maxSessionsPerSubject: listen.max_sessions_per_subject ?? listen.max_sessions,
    sessionIdleMs: parseDuration(listen.session_idle),
    maxFailedSignIns: listen.max_failed_sign_ins,
  };
}

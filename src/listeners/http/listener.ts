import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { createSecureServer } from 'node:http2';
import { createServer as createHttpsServer } from 'node:https';
import { type AddressInfo, isIPv6, type Server, type Socket } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import type { Config, HttpConfig } from '../../config/model.js';
import { readPemFiles } from '../../config/pem.js';
import { Entrance } from '../../pipeline/entrance.js';
import type { Edition, Gateway } from '../../pipeline/gateway.js';
import { settlesWithin } from '../../protocol/duration.js';
import { messageOf } from '../../protocol/errors.js';
import { isLoopback } from '../../protocol/network.js';
import { Handler } from './handler.js';
import { LegacySession } from './legacy-session.js';
import { OpenReplies } from './open-replies.js';
import { SessionTable } from './session-table.js';

const PORTS_TO_TRY = 100;
const DRAIN_POLL_MS = 20;
const LAST_ANSWERS_MS = 250;
/** How long a client may take to send its headers, and its whole request. */
const TIMEOUTS = {
  headersTimeout: 20_000,
  requestTimeout: 120_000,
  connectionsCheckingInterval: 5000,
};
/** Longer than a load balancer's minute, so that it is never the gateway that closes under a request. */
const IDLE_CONNECTION_MS = 75_000;

/** Serves many clients over HTTP. */
export class HttpListener {
  readonly #server: Server;
  readonly #sockets = new Set<Socket>();
  readonly #sessions: SessionTable;
  readonly #replies = new OpenReplies();
  readonly #handler: Handler;

  /** @throws ConfigError when it would be unsafe to listen, or the TLS files cannot be used */
  constructor(
    private readonly gateway: Gateway,
    private readonly config: HttpConfig,
  ) {
    const entrance = new Entrance(gateway);
    this.#check(gateway, true);
    gateway.conditions.push((edition) => this.#check(edition, false));
    gateway.events.on('swapped', () => this.#replies.recheck());
    this.#sessions = new SessionTable(config);
    this.#handler = new Handler(gateway, config, entrance, this.#sessions, this.#replies);
    this.#server = this.#createServer(this.#handler.handle);
    this.#server.maxConnections = config.maxConnections;
    this.#server.on('connection', (socket: Socket) => {
      this.#sockets.add(socket);
      socket.on('close', () => this.#sockets.delete(socket));
    });
  }

  /** Resolves to the URL of the endpoint. */
  async listen(): Promise<string> {
    const { host, port, nextFreePort, tls } = this.config;
    const lastPort = nextFreePort ? Math.min(port + PORTS_TO_TRY, 65_535) : port;
    for (let tried = port; !this.#server.listening; tried++) {
      try {
        await once(this.#server.listen(tried, host), 'listening');
      } catch (error) {
        const isTaken = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
        if (isTaken && tried < lastPort) continue;
        const cure = isTaken
          ? 'Choose another port, or set "next_free_port: true".'
          : 'Check the host and the port.';
        const { source } = this.gateway.config;
        // The port may be the flag's, or the default.
        if (source.sourceOf(['listen', 'port']) !== String(port))
          throw new Error(`Cannot listen: ${messageOf(error)}. ${cure}`);
        throw source.error(['listen', 'port'], `Cannot listen: ${messageOf(error)}.`, cure);
      }
    }
    this.#server.on('error', (err) =>
      this.gateway.tools.logger.error({ err }, 'The listener failed.'),
    );
    const bound = (this.#server.address() as AddressInfo).port;
    return `${tls ? 'https' : 'http'}://${isIPv6(host) ? `[${host}]` : host}:${bound}/mcp`;
  }

  /** Takes no new requests, lets those in flight finish for a while, and ends the sessions. */
  async drain(): Promise<void> {
    this.gateway.isDraining = true;
    for (const resident of this.#sessions.residents) resident.endStreams();
    await this.#finishWork(this.gateway.config.shutdownWaitMs);
    const closed = once(this.#server.close(), 'close');
    // The servers go first, so that the calls that are left are still told what became of them.
    await this.gateway.fleet.close();
    await this.#finishWork(LAST_ANSWERS_MS);
    await this.#sessions.endAll();
    this.#replies.close();
    for (const socket of this.#sockets) socket.end();
    await settlesWithin(closed, LAST_ANSWERS_MS);
  }

  async #finishWork(ms: number): Promise<void> {
    const deadline = performance.now() + ms;
    while (this.#isWorking && performance.now() < deadline) await delay(DRAIN_POLL_MS);
  }

  get #isWorking(): boolean {
    const hasWork = (resident: unknown) =>
      resident instanceof LegacySession && resident.unanswered > 0;
    return this.#replies.unanswered > 0 || this.#sessions.residents.some(hasWork);
  }

  /** A reload must meet the same conditions as a start. */
  #check(edition: Pick<Edition, 'config' | 'pipeline'>, isFirst: boolean): void {
    const entrance = new Entrance(edition);
    this.#checkExposure(entrance, edition.config, isFirst);
    if (entrance.needsCertificate && !this.config.tls?.clientCa) {
      const cause = 'The pipeline reads client certificates, but the listener asks for none.';
      throw edition.config.source.error(['listen', 'tls'], cause, 'Add "client_ca" under "tls".');
    }
  }

  #checkExposure(entrance: Entrance, config: Config, isFirst: boolean): void {
    const { host, publicUrl, allowUnauthenticated, tls } = this.config;
    const { tools } = this.gateway;
    const exposed = [host, ...(publicUrl ? [new URL(publicUrl).hostname] : [])].find(
      (one) => !isLoopback(one),
    );
    if (exposed === undefined) return;
    if (isFirst && !tls && !publicUrl?.startsWith('https:')) {
      tools.logger.warn(
        'Traffic and credentials cross the network unencrypted. Set listen.tls, or put a TLS proxy in front.',
      );
    }
    if (entrance.guarded) return;
    if (allowUnauthenticated) {
      tools.logger.warn(
        `Anyone who can reach ${exposed} can use every server (allow_unauthenticated).`,
      );
      return;
    }
    throw config.source.error(
      ['listen', exposed === host ? 'host' : 'public_url'],
      `Anyone who can reach ${exposed} could use every server, as no plugin asks for credentials.`,
      'Add authn with keys, jwt, introspection or mtls, for all servers and not in shadow mode; or set "allow_unauthenticated: true" under "listen".',
    );
  }

  #createServer(handle: RequestListener): Server {
    const { tls, http2 } = this.config;
    const limits = { ...TIMEOUTS, keepAliveTimeout: IDLE_CONNECTION_MS };
    if (!tls) return createServer(limits, handle);
    const files = { cert: tls.cert, key: tls.key, ca: tls.clientCa };
    const secure = {
      ...readPemFiles(this.gateway.config.source, ['listen', 'tls'], files, 'client_ca'),
      requestCert: tls.clientCa !== undefined,
      rejectUnauthorized: tls.requireClientCert,
      handshakeTimeout: TIMEOUTS.headersTimeout,
    };
    if (!http2) return createHttpsServer({ ...limits, ...secure }, handle);
    // Node's HTTP/2 compatibility API gives requests and responses the members that are used here.
    const server = createSecureServer({
      ...secure,
      allowHTTP1: true,
      settings: { maxConcurrentStreams: 1000 },
    });
    server.on('request', handle as never).setTimeout(IDLE_CONNECTION_MS);
    return Object.assign(server, limits);
  }
}

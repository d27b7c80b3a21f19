import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import {
  createServer,
  type IncomingMessage,
  type OutgoingHttpHeaders,
  type ServerResponse,
} from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { extname } from 'node:path';
import type { AdminConfig } from '../config/model.js';
import type { Running } from '../container.js';
import { healthAt } from '../listeners/health.js';
import { HttpError } from '../listeners/http/reply.js';
import { builtFile } from '../package-files.js';
import { Cancellation } from '../protocol/cancellation.js';
import { messageOf, RpcError } from '../protocol/errors.js';
import { stringifyJson } from '../protocol/json-text.js';
import { isLoopback } from '../protocol/network.js';
import { StoreUnavailable } from '../store/store.js';
import { checkAdminAccess } from './access.js';
import { Api } from './api.js';
import { Traffic } from './traffic.js';

const CONSOLE = builtFile('src/admin/console/');
const MEDIA_TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
  '.svg': 'image/svg+xml',
};
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";
const HEADERS = {
  'content-security-policy': POLICY,
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
};

/** Serves the admin API and the console until the gateway closes. @throws ConfigError */
export async function serveAdmin(
  { gateway, reloader, metrics }: Running,
  { host, port }: AdminConfig,
): Promise<void> {
  if (!reloader) throw new Error('Only a gateway that can reload has an admin API');
  checkAdminAccess(gateway);
  gateway.conditions.push(checkAdminAccess);
  const { logger } = gateway.tools;
  const traffic = new Traffic();
  const prometheus = gateway.config.telemetry.metrics
    ? new (await import('../exporters/prometheus.js')).Prometheus(gateway, metrics)
    : undefined;
  gateway.services.taps.push(traffic, ...(prometheus ? [prometheus] : []));
  const api = new Api({ gateway, reloader, traffic }, prometheus);
  const assets = new Set(
    readdirSync(CONSOLE, { recursive: true }).map(
      (name) => `/${String(name).replaceAll('\\', '/')}`,
    ),
  );

  async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const url = urlOf(request);
    const asset = url.pathname === '/' ? '/index.html' : url.pathname;
    const mediaType = assets.has(asset) && MEDIA_TYPES[extname(asset)];
    if (mediaType)
      return send(response, 200, readFileSync(new URL(`.${asset}`, CONSOLE), 'utf8'), {
        'content-type': `${mediaType}; charset=utf-8`,
      });
    const health = await healthAt(url.pathname, gateway);
    if (health) return send(response, ...health);
    const cancellation = new Cancellation();
    response.on('close', () => cancellation.cancel());
    const answer = await api.answer(request, url, cancellation);
    send(
      response,
      200,
      answer,
      typeof answer === 'string' ? { 'content-type': prometheus?.contentType } : {},
    );
  }

  const server = createServer(
    { headersTimeout: 20_000, requestTimeout: 60_000 },
    (request, response) => {
      handle(request, response).catch((error) => {
        if (error instanceof HttpError)
          return send(response, error.status, { error: error.message }, error.headers);
        if (error instanceof StoreUnavailable)
          return send(response, 503, { error: `${error.message}.` });
        if (RpcError.is(error)) return send(response, 400, { error: error.message });
        logger.error({ err: error }, 'The admin API failed.');
        send(response, 500, { error: "It failed. The gateway's log has the cause." });
      });
    },
  );
  server.maxConnections = 256;
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    // Each stdio client starts a gateway of its own, and they may share a config.
    if (gateway.config.http || (error as NodeJS.ErrnoException).code !== 'EADDRINUSE')
      throw gateway.config.source.error(
        ['admin', 'port'],
        `Cannot listen: ${messageOf(error)}.`,
        'Choose another port.',
      );
    logger.warn(
      `Port ${port} is taken, perhaps by another client's Gatekit. This one has no console or admin API.`,
    );
    return;
  }
  server.on('error', (err) => logger.error({ err }, 'The admin listener failed.'));
  gateway.cleanUps.push(() => server.close().closeAllConnections());
  const admin = `http://${isIPv6(host) ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`;
  logger.info({ admin }, `The console is at ${admin}`);
}

/** Both checks stop a page elsewhere from reaching this port through a browser. */
function urlOf({ headers: { host = '', origin }, url = '' }: IncomingMessage): URL {
  const base = `http://${host}`;
  if (!URL.canParse(base + url) || !url.startsWith('/') || !isLoopback(new URL(base).hostname))
    throw new HttpError(403, 'The Host must be a loopback name.');
  if (origin !== undefined && origin !== base)
    throw new HttpError(403, 'Pages elsewhere may not use this API.');
  return new URL(base + url);
}

function send(
  response: ServerResponse,
  status: number,
  body: unknown,
  headers: OutgoingHttpHeaders = {},
): void {
  const text = typeof body === 'string' ? body : stringifyJson(body);
  response
    .writeHead(status, {
      ...HEADERS,
      'content-type': 'application/json',
      ...headers,
      'content-length': Buffer.byteLength(text),
    })
    .end(text);
}

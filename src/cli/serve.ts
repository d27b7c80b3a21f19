import type { Writable } from 'node:stream';
import { type LoadOptions, loadConfig } from '../config/load.js';
import type { HttpConfig } from '../config/model.js';
import { createGateway, type Running } from '../container.js';
import { whenSignalled } from '../listeners/signals.js';
import { StdioListener } from '../listeners/stdio.js';
import { StdioClient } from '../listeners/stdio-client.js';
import { messageOf } from '../protocol/errors.js';
import { EXIT } from './exit.js';
import { tuneHeap } from './heap-tuning.js';
import { type ConfigOptions, checkedServersOf } from './open-gateway.js';

/** SIGHUP is not among them, as it reloads. */
const ENDING = ['SIGTERM', 'SIGINT'] as const;

export async function serve(
  options: ConfigOptions & LoadOptions,
  stdout: Writable,
): Promise<number> {
  const reread = async () => {
    const config = await loadConfig(options.config, options);
    return {
      config,
      servers: checkedServersOf(config),
      logLevel: options.logLevel ?? config.logLevel ?? 'info',
    };
  };
  const running = await createGateway({
    ...(await reread()),
    readableLog: process.stderr.isTTY,
    reread,
  });
  const { gateway, reloader } = running;
  const { http, admin } = gateway.config;
  process.on('SIGHUP', () => void reloader?.reload('SIGHUP'));
  gateway.pipeline.record({ event: 'start' });
  try {
    if (admin) await (await import('../admin/server.js')).serveAdmin(running, admin);
    return await (http ? serveHttp(running, http) : serveStdio(running, stdout));
  } finally {
    await reloader?.close();
    await gateway.close();
  }
}

async function serveStdio({ gateway, reloader }: Running, stdout: Writable): Promise<number> {
  const { logger } = gateway.tools;
  const listener = new StdioListener(
    gateway,
    stdout,
    gateway.config.upstreams.length,
    whenSignalled(ENDING),
  );
  const client = new StdioClient(gateway, listener.link);
  let exitCode: number = EXIT.success;
  const failed = client.failedToOpen.then((error) => {
    logger.error(messageOf(error));
    exitCode = EXIT.failure;
  });
  if (process.stdin.isTTY)
    logger.info('Waiting for an MCP client on stdin. To look around, try "gatekit tools".');
  tuneHeap();
  await listener.run(client, failed, () => reloader?.close());
  return exitCode;
}

async function serveHttp({ gateway, reloader }: Running, config: HttpConfig): Promise<number> {
  const { logger } = gateway.tools;
  const { HttpListener } = await import('../listeners/http/listener.js');
  const listener = new HttpListener(gateway, config);
  const signalled = whenSignalled(ENDING);
  const url = await listener.listen();
  gateway.fleet.warmUp();
  tuneHeap();
  logger.info({ url }, `Listening on ${url}`);
  await signalled;
  logger.info('Shutting down. Calls in flight get shutdown_wait to finish.');
  await reloader?.close();
  // A second signal means that the person will not wait.
  await Promise.race([listener.drain(), whenSignalled(ENDING)]);
  return EXIT.success;
}

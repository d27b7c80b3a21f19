import type { Writable } from 'node:stream';
import type { Address } from '../config/listen.js';
import { loadConfig } from '../config/load.js';
import type { HttpConfig } from '../config/model.js';
import { whenSignalled } from '../listeners/signals.js';
import { StdioListener } from '../listeners/stdio.js';
import { StdioClient } from '../listeners/stdio-client.js';
import type { Gateway } from '../pipeline/gateway.js';
import { messageOf } from '../protocol/errors.js';
import { EXIT } from './exit.js';
import { type ConfigOptions, openGateway } from './open-gateway.js';

export async function serve(
  options: ConfigOptions & { http?: Address },
  stdout: Writable,
): Promise<number> {
  const config = loadConfig(options.config, options.http);
  const logLevel = options.logLevel ?? config.logLevel ?? 'info';
  const gateway = await openGateway(config, logLevel, process.stderr.isTTY);
  gateway.pipeline.record({ event: 'start' });
  return config.http ? serveHttp(gateway, config.http) : serveStdio(gateway, stdout);
}

async function serveStdio(gateway: Gateway, stdout: Writable): Promise<number> {
  const { logger } = gateway.tools;
  const listener = new StdioListener(gateway, stdout, gateway.config.upstreams.length);
  const client = new StdioClient(gateway, listener.link);
  let exitCode: number = EXIT.success;
  const failed = client.failedToOpen.then((error) => {
    logger.error(messageOf(error));
    exitCode = EXIT.failure;
  });
  if (process.stdin.isTTY)
    logger.info('Waiting for an MCP client on stdin. To look around, try "gatekit tools".');
  await listener.run(client, failed);
  return exitCode;
}

async function serveHttp(gateway: Gateway, config: HttpConfig): Promise<number> {
  const { logger } = gateway.tools;
  const { HttpListener } = await import('../listeners/http/listener.js');
  try {
    const listener = new HttpListener(gateway, config);
    const signalled = whenSignalled();
    const url = await listener.listen();
    gateway.fleet.warmUp();
    logger.info({ url }, `Listening on ${url}`);
    await signalled;
    logger.info('Shutting down. Calls in flight get shutdown_wait to finish.');
    // A second signal means that the person will not wait.
    await Promise.race([listener.drain(), whenSignalled()]);
    return EXIT.success;
  } finally {
    await gateway.close();
  }
}

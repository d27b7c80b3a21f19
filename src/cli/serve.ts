import type { Writable } from 'node:stream';
import { loadConfig } from '../config/load.js';
import { StdioListener } from '../listeners/stdio.js';
import { messageOf } from '../protocol/errors.js';
import { EXIT } from './exit.js';
import { type ConfigOptions, openGateway } from './open-gateway.js';

export async function serve(options: ConfigOptions, stdout: Writable): Promise<number> {
  const config = loadConfig(options.config);
  const logLevel = options.logLevel ?? config.logLevel ?? 'info';
  const gateway = await openGateway(config, logLevel, process.stderr.isTTY);
  const listener = new StdioListener(gateway, stdout, config.upstreams.length);
  const session = gateway.serve(listener.link);

  let exitCode: number = EXIT.success;
  const failed = session.router.failedToOpen.then((error) => {
    gateway.tools.logger.error(messageOf(error));
    exitCode = EXIT.failure;
  });
  if (process.stdin.isTTY) {
    gateway.tools.logger.info(
      'Waiting for an MCP client on stdin. To look around, try "gatekit tools".',
    );
  }
  await listener.run(session, failed);
  return exitCode;
}

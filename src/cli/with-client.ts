import { constants } from 'node:os';
import { ConfigError } from '../config/config-error.js';
import type { Config } from '../config/model.js';
import { LocalClient } from '../listeners/local-client.js';
import { whenSignalled } from '../listeners/signals.js';
import { RpcError } from '../protocol/errors.js';
import { EXIT } from './exit.js';
import { type ConfigOptions, openGateway } from './open-gateway.js';
import type { Output } from './output.js';

/** Runs `work` with a client of the gateway, and leaves no process behind however it ends. */
export async function withClient(
  config: Config,
  options: ConfigOptions & { internal?: boolean },
  work: (client: LocalClient) => Promise<number>,
): Promise<number> {
  const client = new LocalClient(await openGateway(config, options.logLevel ?? 'warn', true), {
    internal: options.internal,
  });
  const interrupted = whenSignalled().then((signal) => 128 + constants.signals[signal]);
  try {
    return await Promise.race([work(client), interrupted]);
  } finally {
    await client.close();
    await client.gateway.close();
  }
}

/** A command has no later chance to hear of a slow server, and no use for a restarted one. */
export function forOneRun(config: Config, { lazy }: { lazy: boolean }): Config {
  return {
    ...config,
    http: undefined,
    startupWaitMs: lazy ? config.startupWaitMs : Number.POSITIVE_INFINITY,
    upstreams: config.upstreams.map((upstream) => ({
      ...upstream,
      lazy,
      health: undefined,
      restart: { ...upstream.restart, when: 'never' },
    })),
  };
}

/** Prints the failures that are the config's or the gateway's answer, in the form asked for. */
export async function reportingFailure(output: Output, work: () => Promise<number>) {
  try {
    return await work();
  } catch (error) {
    if (error instanceof ConfigError) {
      await output.fail({ ok: false, problems: error.problems }, error.message);
    } else if (RpcError.is(error)) {
      await output.fail({ ok: false, error }, error.message);
    } else {
      throw error;
    }
    return EXIT.failure;
  }
}

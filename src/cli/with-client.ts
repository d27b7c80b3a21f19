import { constants } from 'node:os';
import type { Config } from '../config/model.js';
import { LocalClient } from '../listeners/local-client.js';
import { whenSignalled } from '../listeners/signals.js';
import { type ConfigOptions, openGateway } from './open-gateway.js';

/** Runs `work` with a client of the gateway, and leaves no process behind however it ends. */
export async function withClient(
  config: Config,
  options: ConfigOptions & { internal?: boolean },
  work: (client: LocalClient) => Promise<number>,
): Promise<number> {
  const client = new LocalClient(await openGateway(config, options.logLevel ?? 'warn', true), {
    internal: options.internal,
  });
  const interrupted = whenSignalled().then((signal) => {
    client.gateway.isDraining = true;
    return 128 + constants.signals[signal];
  });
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

import { type Config, TOKEN_VARIABLE } from '../config/model.js';
import { createGateway } from '../container.js';
import { loginName } from '../login-name.js';
import type { Identity } from '../pipeline/contract.js';
import { Entrance } from '../pipeline/entrance.js';
import type { Gateway } from '../pipeline/gateway.js';
import { type ConfigOptions, serversOf } from './open-gateway.js';

export function settingOf(config: Config, { logLevel = 'warn' }: ConfigOptions) {
  return {
    config: { ...config, http: undefined },
    servers: serversOf(config),
    logLevel,
    readableLog: true,
  };
}

/** Sets up the plugins, and starts no server. */
export async function withGateway<T>(
  config: Config,
  options: ConfigOptions,
  work: (gateway: Gateway) => Promise<T>,
): Promise<T> {
  const { gateway } = await createGateway(
    settingOf(config, { ...options, logLevel: options.logLevel ?? 'error' }),
  );
  return work(gateway).finally(() => gateway.close());
}

/** Who runs this command, as the pipeline would see them. Rejects if it would not let them in. */
export async function operatorOf(gateway: Gateway): Promise<Identity> {
  const { identity, refusal } = await new Entrance(gateway).admit({
    token: process.env[TOKEN_VARIABLE] || undefined,
  });
  if (refusal) throw refusal;
  return identity.method === 'none' ? { ...identity, subject: loginName() } : identity;
}

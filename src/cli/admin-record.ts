import type { Config } from '../config/model.js';
import { createPluginLoader } from '../container.js';
import { loginName } from '../login-name.js';
import type { Identity } from '../pipeline/contract.js';
import { messageOf } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import { EXIT, ExitError } from './exit.js';
import { serversOf } from './open-gateway.js';

/** Records what a command has done. Only plugins that keep records are set up, so a broken policy cannot stop it. */
export async function recordAct(
  config: Config,
  action: string,
  details: JsonObject,
  by?: Identity,
): Promise<void> {
  const identity = by ?? { subject: loginName(), method: 'os', roles: [], scopes: [] };
  const loader = createPluginLoader({
    config,
    servers: serversOf(config),
    logLevel: 'error',
    readableLog: true,
  });
  try {
    const pipeline = await loader.load({ recordersOnly: true });
    const isRecorded = pipeline.record({ event: 'admin', action, identity, details });
    await pipeline.close();
    if (!isRecorded) throw new Error('the log cannot be written');
  } catch (error) {
    throw new ExitError(EXIT.failure, `It was done, but not recorded: ${messageOf(error)}`);
  }
}

import { isDeepStrictEqual } from 'node:util';
import { ConfigError } from '../config/config-error.js';
import type { Config } from '../config/model.js';

/** What a running gateway cannot change, by the key that sets it. */
const FIXED: Readonly<Record<string, (config: Config) => unknown>> = {
  listen: ({ http }) => http,
  admin: ({ admin }) => admin && [admin.host, admin.port],
  store: ({ store }) => store,
  state_dir: ({ stateDir }) => stateDir,
  limits: ({ limits }) => limits,
  input_wait: ({ inputWaitMs }) => inputWaitMs,
  telemetry: ({ telemetry }) => telemetry,
  log: ({ logFile }) => logFile,
};

/** @throws ConfigError if going from one config to the other takes a restart */
export function checkReloadable(current: Config, next: Config): void {
  const problems = Object.entries(FIXED)
    .filter(([, part]) => !isDeepStrictEqual(part(current), part(next)))
    .map(([key]) =>
      next.source.keyProblem(
        [key],
        `This change to "${key}" takes a restart.`,
        'Restart Gatekit, or undo it so that other edits apply.',
      ),
    );
  if (problems.length > 0) throw new ConfigError(problems);
}

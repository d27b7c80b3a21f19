import { ConfigError } from '../config/config-error.js';
import { RpcError } from '../protocol/errors.js';
import { EXIT } from './exit.js';
import type { Output } from './output.js';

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

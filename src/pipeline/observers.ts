import { RpcError } from '../protocol/errors.js';
import { cloneJson } from '../protocol/json.js';
import type { Outcome } from './contract.js';
import type { LoadedPlugin } from './loaded-plugin.js';
import type { Watchdog } from './watchdog.js';

/**
 * The exchange is over, so an observer's failure can only be logged. Returns what the answer must
 * wait for: the plugins that keep records.
 */
export function announce(
  observers: readonly LoadedPlugin[],
  outcome: Outcome,
  watchdog: Watchdog,
): Promise<unknown> | undefined {
  let recording: Promise<unknown> | undefined;
  for (const { instance, immutable, keepsRecords, logger, entry } of observers) {
    const report = (err: unknown) => logger.error({ err }, 'The plugin failed to observe.');
    try {
      const observing = instance.observe?.(immutable ? outcome : copyOf(outcome));
      if (!(observing instanceof Promise)) continue;
      const observed = (
        keepsRecords ? watchdog.limit(observing, entry.timeoutMs) : observing
      ).catch(report);
      if (keepsRecords) recording = recording ? Promise.all([recording, observed]) : observed;
    } catch (err) {
      report(err);
    }
  }
  return recording;
}

function copyOf(outcome: Outcome): Outcome {
  const { received, params, result, error, decisions } = outcome;
  return {
    ...outcome,
    received: cloneJson(received),
    params: cloneJson(params),
    result: cloneJson(result),
    error:
      error && Object.assign(RpcError.fromJSON(cloneJson(error.toJSON())), { name: error.name }),
    decisions: decisions.map((decision) => ({ ...decision })),
  };
}

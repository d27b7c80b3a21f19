// A model holds stand-ins for values that it may not see. They are put back before the plugins
// decide, so that rules check what is sent, and taken out again from all that leaves the pipeline.
import { RpcError } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import { StandIns } from '../scan/stand-ins.js';
import { StoreUnavailable } from '../store/store.js';
import type { Outcome } from './contract.js';
import type { Exchange } from './exchange.js';
import type { LoadedPlugin } from './loaded-plugin.js';
import { isRefusal } from './refusal.js';

/** The params with the values of the present subject, and of no earlier one. */
export async function reveal(
  plugins: readonly LoadedPlugin[],
  exchange: Exchange,
  given: JsonObject,
) {
  const { identity, passage } = exchange;
  let params = exchange.revealed.size > 0 ? new StandIns(exchange.revealed).inBody(given) : given;
  const revealed = new Map<string, string>();
  for (const { instance, logger } of plugins) {
    try {
      const { method, direction, server } = passage;
      const revelation = await instance.reveal?.({ method, direction, server, identity, params });
      params = revelation?.params ?? params;
      for (const [value, standIn] of revelation?.standIns ?? []) revealed.set(value, standIn);
    } catch (err) {
      // The stand-ins stay, and the plugin meets them in its own turn.
      if (!(err instanceof StoreUnavailable))
        logger.error({ err }, 'The plugin failed to restore values.');
    }
  }
  exchange.revealed = revealed;
  // The target was resolved with the stand-in, and rules are about the target.
  const isRetargeted = passage.target && (params.uri !== given.uri || params.name !== given.name);
  return isRetargeted ? given : params;
}

/** The outcome with a stand-in wherever a revealed value stood. */
export function conceal(outcome: Outcome, revealed: ReadonlyMap<string, string>): Outcome {
  const standIns = new StandIns(revealed);
  const inBody = (body: JsonObject | undefined) => body && standIns.inBody(body);
  const { params, result, error, decisions } = outcome;
  return {
    ...outcome,
    params: inBody(params),
    result: inBody(result),
    error: error && concealedError(error, standIns),
    decisions: decisions.map((decision) => ({
      ...decision,
      ...(decision.reason !== undefined && { reason: standIns.inText(decision.reason) }),
      ...(decision.details && { details: Object(inBody({ data: decision.details })?.data) }),
    })),
  };
}

function concealedError(error: RpcError, standIns: StandIns): RpcError {
  if (isRefusal(error)) return Object.assign(error, { message: standIns.inText(error.message) });
  const original = error.toJSON();
  const concealed = standIns.inBody(original);
  return concealed === original ? error : RpcError.fromJSON(concealed);
}

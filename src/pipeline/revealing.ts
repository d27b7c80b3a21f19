// A model holds stand-ins for values that it may not see. They are put back before the plugins
// decide, so that rules check what is sent, and taken out again from all that leaves the pipeline.
import { RpcError } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import { rewriteTexts } from '../scan/rewrite-texts.js';
import type { Outcome } from './contract.js';
import type { Exchange } from './exchange.js';
import type { LoadedPlugin } from './loaded-plugin.js';
import { isRefusal } from './refusal.js';

/** Shorter values are concealed only where they are a whole string, or "1" would hit everywhere. */
const SHORTEST_IN_TEXT = 4;

/** The params with the values of the present subject, and of no earlier one. */
export async function reveal(
  plugins: readonly LoadedPlugin[],
  exchange: Exchange,
  given: JsonObject,
) {
  const { identity, passage } = exchange;
  let params =
    exchange.revealed.size > 0 ? rewriteTexts(given, concealer(exchange.revealed)) : given;
  const revealed = new Map<string, string>();
  for (const { instance, logger } of plugins) {
    try {
      const { method, direction, server } = passage;
      const revelation = await instance.reveal?.({ method, direction, server, identity, params });
      params = revelation?.params ?? params;
      for (const [value, standIn] of revelation?.standIns ?? []) revealed.set(value, standIn);
    } catch (err) {
      // The stand-ins stay, and the plugin meets them in its own turn.
      logger.error({ err }, 'The plugin failed to restore values.');
    }
  }
  exchange.revealed = revealed;
  return params;
}

/** The outcome with a stand-in wherever a revealed value stood. */
export function conceal(outcome: Outcome, revealed: ReadonlyMap<string, string>): Outcome {
  const hide = concealer(revealed);
  const inBody = (body: JsonObject | undefined) => body && rewriteTexts(body, hide);
  const { params, result, error, decisions } = outcome;
  return {
    ...outcome,
    params: inBody(params),
    result: inBody(result),
    error: error && concealedError(error, hide),
    decisions: decisions.map((decision) => ({
      ...decision,
      ...(decision.reason !== undefined && { reason: hide(decision.reason) }),
      ...(decision.details && { details: Object(inBody({ data: decision.details })?.data) }),
    })),
  };
}

function concealedError(error: RpcError, hide: (text: string) => string): RpcError {
  if (isRefusal(error)) return Object.assign(error, { message: hide(error.message) });
  const original = error.toJSON();
  const concealed = rewriteTexts(original, hide);
  return concealed === original ? error : RpcError.fromJSON(concealed);
}

function concealer(revealed: ReadonlyMap<string, string>): (text: string) => string {
  const standIns = new Map(revealed);
  for (const [value, standIn] of revealed)
    standIns.set(JSON.stringify(value).slice(1, -1), standIn);
  const spellings = [...standIns.keys()]
    .filter((value) => value.length >= SHORTEST_IN_TEXT)
    .sort((a, b) => b.length - a.length)
    .map((value) => value.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'));
  // Matching the stand-ins too keeps a value such as "EMAIL" from being found inside one.
  const pattern = new RegExp(['\\[TOKEN:\\w{1,40}:\\w{1,40}\\]', ...spellings].join('|'), 'g');
  return (text) =>
    standIns.get(text) ?? text.replace(pattern, (found) => standIns.get(found) ?? found);
}

import { isObject, type Json, type JsonObject } from '../protocol/json.js';

/** Assumed of a server that has not spoken yet, as a client cannot be told of more later. */
const ASSUMED: JsonObject = {
  tools: {},
  prompts: {},
  resources: { subscribe: true },
  logging: {},
  completions: {},
};

/** What the gateway offers: all that any of its servers does. */
export function mergeCapabilities(declared: readonly (Json | undefined)[], unknown: boolean) {
  const merged = [...declared.filter(isObject), unknown ? ASSUMED : {}].reduce(union, {});
  // Servers come and go, so these lists can change even if no server's own does.
  for (const list of ['tools', 'prompts', 'resources']) {
    if (isObject(merged[list])) merged[list] = { ...merged[list], listChanged: true };
  }
  return merged;
}

function union(a: JsonObject, b: JsonObject): JsonObject {
  const shared = Object.keys(a).filter((key) => Object.hasOwn(b, key));
  const merge = (x?: Json, y?: Json) => (isObject(x) && isObject(y) ? union(x, y) : x || y);
  return { ...a, ...b, ...Object.fromEntries(shared.map((key) => [key, merge(a[key], b[key])])) };
}

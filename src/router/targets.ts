import { GatewayError } from '../protocol/errors.js';
import { isObject, type JsonObject, memberAt } from '../protocol/json.js';
import { foldCase } from '../text/words.js';
import { type ListKind, PROMPTS, RESOURCES, TEMPLATES, TOOLS } from '../upstreams/list-kinds.js';

export type TargetKind = 'tool' | 'prompt' | 'resource' | 'template';

/** What a message is about, in the server's own words. */
export interface Target {
  readonly kind: TargetKind;
  /** A tool's or prompt's name, a resource's URI, or a URI template. */
  readonly name: string;
  /** Its entry in the server's list, if it has one. */
  readonly definition?: JsonObject;
}

export const LIST_OF: Readonly<Record<TargetKind, ListKind>> = {
  tool: TOOLS,
  prompt: PROMPTS,
  resource: RESOURCES,
  template: TEMPLATES,
};

const TARGETED = new Map<string, TargetKind>([
  ['tools/call', 'tool'],
  ['prompts/get', 'prompt'],
  ['resources/read', 'resource'],
  ['resources/subscribe', 'resource'],
  ['resources/unsubscribe', 'resource'],
  ['notifications/resources/updated', 'resource'],
]);
const COMPLETE = 'completion/complete';
const DECISIVE_KEYS = ['name', 'uri', 'arguments', 'ref', 'type'];

export function isTargeted(method: string): boolean {
  return method === COMPLETE || TARGETED.has(method);
}

/**
 * The target that a message names, if its method has one.
 * @throws GatewayError when a rule and a server could read the message differently
 */
export function targetOf(method: string, params: JsonObject): Target | undefined {
  const kind = method === COMPLETE ? referenceKind(params) : TARGETED.get(method);
  if (!kind) return undefined;
  const holder = method === COMPLETE && isObject(params.ref) ? params.ref : params;
  const key = keyFor(kind);
  const name = holder[key];
  if (typeof name !== 'string') throw invalid(`${method} needs "${key}", as a string.`);
  if (!isObject(params.arguments ?? {})) throw invalid('"arguments" must be an object.');
  rejectLookalikeKeys(params);
  if (holder !== params) rejectLookalikeKeys(holder);
  return { kind, name };
}

export function withTargetName(method: string, params: JsonObject, target: Target): JsonObject {
  const key = keyFor(target.kind);
  if (method === COMPLETE && isObject(params.ref)) {
    return { ...params, ref: { ...params.ref, [key]: target.name } };
  }
  return params[key] === target.name ? params : { ...params, [key]: target.name };
}

function keyFor(kind: TargetKind): 'name' | 'uri' {
  return kind === 'tool' || kind === 'prompt' ? 'name' : 'uri';
}

function referenceKind(params: JsonObject): TargetKind {
  const type = memberAt(params, 'ref', 'type');
  if (type === 'ref/prompt') return 'prompt';
  if (type === 'ref/resource') return 'template';
  throw invalid('"ref.type" must be ref/prompt or ref/resource.');
}

/** Go's JSON decoder ignores case, so it would read "Name" over the "name" that was checked. */
function rejectLookalikeKeys(object: JsonObject): void {
  for (const key in object) {
    if (key === '_meta' || DECISIVE_KEYS.includes(key)) continue;
    const folded = foldCase(key);
    if (DECISIVE_KEYS.includes(folded)) throw invalid(`"${key}" must be spelled "${folded}".`);
  }
}

function invalid(message: string): GatewayError {
  return new GatewayError('invalid_params', message);
}

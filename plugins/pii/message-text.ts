// Which strings in an MCP message are content. Machinery is known by its place, not by its key
// alone: a tool's argument named "uri" or "data" is content like any other.
import { isArray, isObject, type Json, type JsonObject } from 'gatekit/plugin';

export type Rewrite = (text: string) => string;

/** Changing one of these would break the protocol, or lead to another thing. */
const MACHINERY = new Set([
  'uri',
  'uriTemplate',
  'url',
  'mimeType',
  'blob',
  'cursor',
  'nextCursor',
  'taskId',
  'progressToken',
  'requestId',
  'elicitationId',
  'protocolVersion',
  'capabilities',
  'clientInfo',
  'serverInfo',
  'icons',
  'inputSchema',
  'outputSchema',
  'requestedSchema',
  'traceparent',
  'requestState',
  'io.modelcontextprotocol/clientInfo',
  'io.modelcontextprotocol/serverInfo',
  'io.modelcontextprotocol/clientCapabilities',
  'io.modelcontextprotocol/subscriptionId',
]);

/** Under these, anything goes: every string is content, keys too. */
const FREE_FORM = new Set(['arguments', 'structuredContent', 'input', 'data']);

/** Applies `rewrite` to all content in params, a result or an error. Copies only what changes. */
export function rewriteMessage(message: JsonObject, rewrite: Rewrite): JsonObject {
  return mapMembers(message, (key, value) => {
    if (MACHINERY.has(key) || isIdentifier(message, key)) return value;
    // An elicitation's answer is the one `content` that holds no content blocks.
    const isFreeForm = FREE_FORM.has(key)
      ? !isDeclarations(key, value)
      : key === 'content' && 'action' in message;
    return isFreeForm ? rewriteAll(value, rewrite) : rewriteNested(value, rewrite);
  });
}

function isIdentifier(holder: JsonObject, key: string): boolean {
  if (key === 'data') return holder.type === 'image' || holder.type === 'audio';
  // A resource's name is a label; that of a tool, prompt or argument is how it is addressed.
  return key === 'name' && !('uri' in holder);
}

function isDeclarations(key: string, value: Json | undefined): boolean {
  return key === 'arguments' && isArray(value);
}

function rewriteNested(value: Json | undefined, rewrite: Rewrite): Json | undefined {
  if (typeof value === 'string') return rewrite(value);
  if (isArray(value)) return mapItems(value, (item) => rewriteNested(item, rewrite));
  return isObject(value) ? rewriteMessage(value, rewrite) : value;
}

function rewriteAll(value: Json | undefined, rewrite: Rewrite): Json | undefined {
  if (typeof value === 'string') return rewrite(value);
  if (isArray(value)) return mapItems(value, (item) => rewriteAll(item, rewrite));
  if (!isObject(value)) return value;
  return rewriteKeys(
    mapMembers(value, (_key, member) => rewriteAll(member, rewrite)),
    rewrite,
  );
}

function rewriteKeys(object: JsonObject, rewrite: Rewrite): JsonObject {
  const keys = Object.keys(object);
  const rewritten = keys.map((key) => rewrite(key));
  if (rewritten.every((key, at) => key === keys[at])) return object;
  // Two addresses get one marker, and neither member may be lost.
  const taken = new Set(keys);
  const entries = Object.entries(object).map(([key, member], at) => {
    let name = rewritten[at] ?? key;
    while (name !== key && taken.has(name)) name += `#${at + 1}`;
    taken.add(name);
    return [name, member];
  });
  return Object.fromEntries(entries);
}

function mapItems(
  items: readonly Json[],
  change: (item: Json) => Json | undefined,
): readonly Json[] {
  const changed = items.map((item) => change(item) ?? null);
  return changed.every((item, at) => item === items[at]) ? items : changed;
}

function mapMembers(
  object: JsonObject,
  change: (key: string, value: Json | undefined) => Json | undefined,
): JsonObject {
  let copy: JsonObject | undefined;
  for (const key in object) {
    const value = change(key, object[key]);
    if (value === object[key]) continue;
    copy ??= { ...object };
    copy[key] = value;
  }
  return copy ?? object;
}

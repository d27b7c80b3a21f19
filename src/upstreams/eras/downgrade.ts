// Puts what a server says into forms that a client of an earlier version can parse.
import { isArray, isObject, type Json, type JsonObject, without } from '../../protocol/json.js';
import { stringifyJson } from '../../protocol/json-text.js';
import { TASKS_EXTENSION } from '../../protocol/modern.js';
import { MODERN_VERSION } from '../../protocol/versions.js';

/** The version that brought each kind of content. Versions are dates, and compare as text. */
const INTRODUCED = new Map<unknown, string>([
  ['audio', '2025-03-26'],
  ['resource_link', '2025-06-18'],
]);

/** Each era has tasks of its own, which do not cross. */
export function capabilitiesFor(version: string, capabilities: Json | undefined): Json | undefined {
  if (!isObject(capabilities)) return capabilities;
  if (version === MODERN_VERSION) return without(capabilities, 'tasks');
  if (!isObject(capabilities.extensions)) return capabilities;
  return { ...capabilities, extensions: without(capabilities.extensions, TASKS_EXTENSION) };
}

/** Before 2026-07-28 structured output is an object, so any other goes under "result". */
export function downgradeTool(tool: JsonObject): JsonObject {
  if (!needsWrapping(tool)) return tool;
  const result = rebaseReferences(without(tool.outputSchema, '$schema'));
  const { $schema } = tool.outputSchema;
  return {
    ...tool,
    outputSchema: { $schema, type: 'object', properties: { result }, required: ['result'] },
  };
}

export function downgradeResult(version: string, given: JsonObject, tool?: JsonObject): JsonObject {
  const result = { ...without(given, 'ttlMs', 'cacheScope') };
  const { structuredContent, content, messages } = result;
  if (structuredContent !== undefined && (!isObject(structuredContent) || needsWrapping(tool))) {
    result.structuredContent = { result: structuredContent };
  }
  if (isArray(content)) result.content = content.map((block) => downgradeBlock(version, block));
  if (isArray(messages)) {
    result.messages = messages.map((message) =>
      isObject(message)
        ? { ...message, content: downgradeBlock(version, message.content ?? null) }
        : message,
    );
  }
  return result;
}

function needsWrapping(
  tool: JsonObject | undefined,
): tool is JsonObject & { outputSchema: JsonObject } {
  return isObject(tool?.outputSchema) && tool.outputSchema.type !== 'object';
}

/** A schema with an `$id` is the root of its own references, wherever it is put. */
function rebaseReferences(schema: Json): Json {
  if (isArray(schema)) return schema.map(rebaseReferences);
  if (!isObject(schema) || typeof schema.$id === 'string') return schema;
  const members = Object.entries(schema).map(([key, value = null]) =>
    key === '$ref' && typeof value === 'string'
      ? [key, value.replace(/^#(?=\/|$)/, '#/properties/result')]
      : [key, rebaseReferences(value)],
  );
  return Object.fromEntries(members);
}

function downgradeBlock(version: string, block: Json): Json {
  if (!isObject(block) || version >= (INTRODUCED.get(block.type) ?? '')) return block;
  if (block.type !== 'audio') return { type: 'text', text: stringifyJson(block) };
  return {
    type: 'resource',
    resource: { uri: 'audio:inline', mimeType: block.mimeType, blob: block.data },
  };
}

// The HTTP headers in which 2026-07-28 repeats parts of a request's body.
import { isUtf8 } from 'node:buffer';
import { isArray, isObject, type Json, type JsonObject, memberAt } from './json.js';

const ANNOTATION = 'x-mcp-header';
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const WRAPPED = /^=\?base64\?(.*)\?=$/s;
const PLAIN = /^(?! )[\x20-\x7e]*(?<! )$/;
const BASE64 = /^(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$/;
const MIRRORED_TYPES: unknown[] = ['string', 'integer', 'boolean'];
/** Keywords whose values are data, in which the annotation's name means nothing. */
const DATA_KEYWORDS = ['default', 'const', 'enum', 'examples'];

const NAME_PARAM = new Map([
  ['tools/call', 'name'],
  ['prompts/get', 'name'],
  ['resources/read', 'uri'],
  ['tasks/get', 'taskId'],
  ['tasks/update', 'taskId'],
  ['tasks/cancel', 'taskId'],
]);

/** From a header's name, in lower case, to the path of its argument. */
type Mirrors = ReadonlyMap<string, readonly string[]>;

const known = new WeakMap<JsonObject, Mirrors | undefined>();

/** What belongs in `Mcp-Name`, if the method has one. */
export function mirroredName(method: string, params: JsonObject): string | undefined {
  const key = NAME_PARAM.get(method);
  const name = key && params[key];
  return typeof name === 'string' ? name : undefined;
}

/** Each `Mcp-Param-*` header of a tool with its argument, which is undefined if null or absent. */
export function mirroredArguments(
  tool: JsonObject,
  params: JsonObject,
): [string, Json | undefined][] {
  return [...(mirrorsOf(tool) ?? [])].map(([header, path]) => [
    header,
    memberAt(params.arguments, ...path) ?? undefined,
  ]);
}

/** Undefined if the tool's annotations break the rules, and HTTP clients must drop it. */
export function mirrorsOf(tool: JsonObject): Mirrors | undefined {
  if (!known.has(tool)) {
    const mirrors = new Map<string, readonly string[]>();
    known.set(tool, collect(tool.inputSchema, [], mirrors) ? mirrors : undefined);
  }
  return known.get(tool);
}

/** @param path undefined once the way from the root has led through more than `properties` */
function collect(
  schema: Json | undefined,
  path: string[] | undefined,
  mirrors: Map<string, readonly string[]>,
): boolean {
  if (isArray(schema)) return schema.every((item) => collect(item, undefined, mirrors));
  if (!isObject(schema)) return true;
  return Object.entries(schema).every(([keyword, value]) => {
    if (keyword === 'properties' && isObject(value)) {
      const members = Object.entries(value);
      return members.every(([name, member]) => collect(member, path && [...path, name], mirrors));
    }
    if (keyword !== ANNOTATION) {
      return DATA_KEYWORDS.includes(keyword) || collect(value, undefined, mirrors);
    }
    if (typeof value !== 'string' || !TOKEN.test(value) || !path?.length) return false;
    const header = `mcp-param-${value.toLowerCase()}`;
    const types = [schema.type].flat().filter((type) => type !== 'null');
    if (mirrors.has(header) || !types.every((type) => MIRRORED_TYPES.includes(type))) return false;
    mirrors.set(header, path);
    return true;
  });
}

export function encodeHeader(text: string): string {
  if (PLAIN.test(text) && !WRAPPED.test(text)) return text;
  return `=?base64?${Buffer.from(text).toString('base64')}?=`;
}

/** Undefined for a value that no encoder would have written. */
export function decodeHeader(value: string): string | undefined {
  const [, encoded] = WRAPPED.exec(value) ?? [];
  if (encoded === undefined) return PLAIN.test(value) ? value : undefined;
  const bytes = Buffer.from(encoded, 'base64');
  return BASE64.test(encoded) && isUtf8(bytes) ? bytes.toString() : undefined;
}

/** The headers for a request as it is sent, after all renaming and redaction. */
export function mirroredHeaders(method: string, params: JsonObject, tool?: JsonObject) {
  const headers: Record<string, string> = { 'mcp-method': encodeHeader(method) };
  const name = mirroredName(method, params);
  if (name !== undefined) headers['mcp-name'] = encodeHeader(name);
  for (const [header, value] of tool ? mirroredArguments(tool, params) : []) {
    if (value === undefined || isObject(value) || isArray(value)) continue;
    headers[header] = encodeHeader(String(value));
  }
  return headers;
}

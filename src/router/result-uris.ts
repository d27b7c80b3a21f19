import { isArray, isObject, type Json, type JsonObject } from '../protocol/json.js';

type Expose = (uri: string) => string;

/** Rewrites the resource URIs in the result of a tool call, a prompt or a read. */
export function exposeResultUris(result: JsonObject, expose: Expose): JsonObject {
  if (isPlainText(result)) return result;
  const inUri = (holder: Json | undefined) =>
    update(holder, 'uri', (uri) => (typeof uri === 'string' ? expose(uri) : uri));
  const inBlock = (block: Json | undefined) => {
    if (!isObject(block)) return block;
    if (block.type === 'resource_link') return inUri(block);
    return block.type === 'resource' ? update(block, 'resource', inUri) : block;
  };
  const inMessage = (message: Json | undefined) => update(message, 'content', inBlock);

  let exposed = update(result, 'content', each(inBlock));
  exposed = update(exposed, 'messages', each(inMessage));
  return update(exposed, 'contents', each(inUri));
}

function isPlainText({ content, messages, contents }: JsonObject): boolean {
  const isText = (block: Json) => isObject(block) && block.type === 'text';
  return !messages && !contents && isArray(content) && content.every(isText);
}

type Change = (value: Json | undefined) => Json | undefined;

/** Copies only what changes. */
function update(holder: JsonObject, key: string, change: Change): JsonObject;
function update(holder: Json | undefined, key: string, change: Change): Json | undefined;
function update(holder: Json | undefined, key: string, change: Change): Json | undefined {
  if (!isObject(holder) || holder[key] === undefined) return holder;
  const value = change(holder[key]);
  return value === holder[key] ? holder : { ...holder, [key]: value };
}

function each(change: Change): Change {
  return (list) => {
    if (!isArray(list)) return list;
    const changed = list.map((item) => change(item) ?? null);
    return changed.every((item, at) => item === list[at]) ? list : changed;
  };
}

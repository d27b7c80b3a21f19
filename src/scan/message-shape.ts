// What each member of an MCP message is to a filter. Machinery is known by its place, not by its key
// alone: a tool's argument named "cursor" or "data" is content like any other.
import { URL_ELICITATION_REQUIRED } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import { META } from '../protocol/modern.js';

export type Leaf =
  /** Changing it would break the protocol, or lead to another thing. */
  | 'machinery'
  /** A keyword or a name: left alone if it is a plain word. */
  | 'word'
  | 'text'
  | 'uri'
  | 'base64'
  /** Free-form JSON, in which keys and numbers are content too, and field rules apply. */
  | 'data';

/** The shape of an object, or of each item of an array. */
export type Shape = Leaf | ((key: string, holder: JsonObject) => Shape);

function members(named: Record<string, Shape>, other: Shape = 'text'): (key: string) => Shape {
  const shapes = new Map<string, Shape>(
    Object.entries(named).flatMap(([keys, shape]) => keys.split(' ').map((key) => [key, shape])),
  );
  return (key) => shapes.get(key) ?? other;
}

const meta: Shape = members(
  {
    [`progressToken traceparent tracestate ${Object.values(META).join(' ')}`]: 'machinery',
    'ui/resourceUri': 'uri',
    ui: members({ resourceUri: 'uri', visibility: 'word' }),
  },
  'data',
);

const schema: Shape = (key) => schemaMembers(key);
const schemaMembers = members(
  {
    '$schema $id $ref $anchor pattern': unlessNested('machinery'),
    'type format required': unlessNested('word'),
  },
  schema,
);

/** Under `properties`, a keyword is the name of a property, whose schema is read as any other. */
function unlessNested(leaf: Leaf): Shape {
  return Object.assign((key: string) => schemaMembers(key), { leaf });
}

/** What a scalar is where a shape would also take an object. */
export function leafOf(shape: Shape): Leaf {
  return typeof shape === 'string' ? shape : (Reflect.get(shape, 'leaf') ?? 'text');
}

const isMedia = ({ type, mimeType }: JsonObject) =>
  type === 'image' || type === 'audio' || /^(image|audio|video)\//.test(String(mimeType));

/** A content block, a resource, or an entry of a list. */
const item: Shape = (key, holder) => {
  if (key === 'data' || key === 'blob')
    return isMedia(holder) ? 'machinery' : key === 'blob' ? 'base64' : 'data';
  // A resource's name is a label; that of a tool, prompt or argument is how it is addressed.
  if (key === 'name') return 'uri' in holder ? 'text' : 'word';
  return itemMembers(key);
};
const itemMembers = members({
  'icons id toolUseId': 'machinery',
  'type role mimeType': 'word',
  'uri uriTemplate': 'uri',
  'input structuredContent': 'data',
  'content resource arguments': item,
  'inputSchema outputSchema': schema,
  annotations: members({ audience: 'word' }),
  execution: members({}, 'word'),
  _meta: meta,
});

/** Params, a result or an error. */
export const message: Shape = (key, holder) => {
  // An elicitation's answer is the one `content` that holds no content blocks.
  if (key === 'content' && 'action' in holder) return 'data';
  // The person signs in there, and the model never sees it.
  if (key === 'url' && holder.mode === 'url') return 'machinery';
  if (key === 'data' && holder.code === URL_ELICITATION_REQUIRED) return message;
  if (key === 'data' && isMedia(holder)) return 'machinery';
  return messageMembers(key);
};
const messageMembers = members({
  'cursor nextCursor taskId progressToken requestId elicitationId requestState': 'machinery',
  'protocolVersion supportedVersions capabilities clientInfo serverInfo notifications ref':
    'machinery',
  'name method role level action mode status resultType cacheScope model stopReason includeContext':
    'word',
  uri: 'uri',
  'arguments structuredContent data': 'data',
  'content contents messages tools prompts resources resourceTemplates roots': item,
  'params result error task tasks context argument toolChoice elicitations': message,
  'inputRequests inputResponses': () => message,
  requestedSchema: schema,
  _meta: meta,
});

// MCP Apps: a tool names, in its _meta, the resource that holds its page.
import { isObject, type JsonObject, memberAt } from '../protocol/json.js';

const OLDER_KEY = 'ui/resourceUri';

export function isAppUri(uri: string): boolean {
  return uri.startsWith('ui://');
}

export function appUriOf(tool: JsonObject | undefined): string | undefined {
  const uri = memberAt(tool, '_meta', 'ui', 'resourceUri') ?? memberAt(tool, '_meta', OLDER_KEY);
  return typeof uri === 'string' ? uri : undefined;
}

export function exposeAppUri(tool: JsonObject, expose: (uri: string) => string): JsonObject {
  const own = appUriOf(tool);
  const uri = own && expose(own);
  if (uri === own || !isObject(tool._meta)) return tool;
  const meta = { ...tool._meta };
  if (OLDER_KEY in meta) meta[OLDER_KEY] = uri;
  if (isObject(meta.ui)) meta.ui = { ...meta.ui, resourceUri: uri };
  return { ...tool, _meta: meta };
}

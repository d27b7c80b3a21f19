import type { JsonObject } from '../protocol/json.js';
import { stringifyJson } from '../protocol/json-text.js';
import { downgradeTool } from '../upstreams/eras/downgrade.js';
import type { ListKind } from '../upstreams/list-kinds.js';

/** What is wrong with a list entry, or undefined if a client will take it. */
export type EntryCheck = (kind: ListKind, entry: JsonObject) => string | undefined;

/** All sessions share its verdicts. */
let loaded: Promise<EntryCheck> | undefined;

/**
 * Official clients reject a whole list over one malformed entry, so among several servers one could
 * take down all. The SDK's own schemas tell which entries those are. They are slow to import.
 */
export function loadEntryCheck(): Promise<EntryCheck> {
  loaded ??= load();
  return loaded;
}

async function load(): Promise<EntryCheck> {
  const sdk = await import('@modelcontextprotocol/sdk/types.js');
  const schemas = {
    tools: sdk.ToolSchema,
    prompts: sdk.PromptSchema,
    resources: sdk.ResourceSchema,
    resourceTemplates: sdk.ResourceTemplateSchema,
  };
  const verdicts = new WeakMap<JsonObject, string | undefined>();
  return (kind, entry) => {
    if (!verdicts.has(entry)) {
      // As a client would read it: an exact number is a plain one there.
      const parsed = schemas[kind.member].safeParse(
        JSON.parse(stringifyJson(downgradeTool(entry))),
      );
      const [issue] = parsed.error?.issues ?? [];
      verdicts.set(entry, issue && `${issue.path.join('.')}: ${issue.message}`);
    }
    return verdicts.get(entry);
  };
}

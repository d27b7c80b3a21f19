import { GatewayError, hasCode } from '../protocol/errors.js';
import { freezeJson, isArray, isObject, type JsonObject } from '../protocol/json.js';
import { weightOf } from '../protocol/memory-budget.js';
import { NO_PARAMS } from '../protocol/messages.js';
import type { ListKind } from './list-kinds.js';

const MAX_PAGES = 10_000;
const MAX_ENTRIES = 100_000;
const MAX_BYTES = 64 * 1024 * 1024;

/** A server's whole list of one kind. Frozen, as every caller and plugin is handed the same one. */
export interface Listing {
  /** As a list result with no further page. */
  readonly result: JsonObject;
  readonly entries: ReadonlyMap<string, JsonObject>;
}

/** The entries of a list result by name or URI. Of two with one name, the first counts. */
export function entriesOf(kind: ListKind, result: JsonObject): Map<string, JsonObject> {
  const entries = new Map<string, JsonObject>();
  const list = result[kind.member];
  for (const entry of isArray(list) ? list.filter(isObject) : []) {
    const key = entry[kind.key];
    if (typeof key === 'string' && !entries.has(key)) entries.set(key, entry);
  }
  return entries;
}

export function toListing(kind: ListKind, result: JsonObject): Listing {
  const entries = entriesOf(kind, result);
  return { entries, result: freezeJson({ ...result, [kind.member]: [...entries.values()] }) };
}

/** Follows a list's cursors to its end. */
export async function fetchAllPages(
  server: string,
  { method, member }: { method: string; member: string },
  request: (method: string, params: JsonObject) => Promise<JsonObject>,
): Promise<JsonObject> {
  const { nextCursor, ...first } = await request(method, NO_PARAMS).catch(emptyIfUnimplemented);
  const entriesIn = (page: JsonObject) => (isArray(page[member]) ? page[member] : []);
  const pages = [entriesIn(first)];
  const seen = new Set<string>();
  let total = entriesIn(first).length;
  let weight = 0;
  for (let cursor = nextCursor; typeof cursor === 'string' && cursor !== ''; ) {
    if (seen.has(cursor) || seen.size >= MAX_PAGES || total > MAX_ENTRIES || weight > MAX_BYTES) {
      throw new GatewayError('invalid_response', `The ${method} of "${server}" has no end.`);
    }
    seen.add(cursor);
    const page = await request(method, { cursor });
    pages.push(entriesIn(page));
    total += entriesIn(page).length;
    weight += weightOf(page);
    cursor = page.nextCursor;
  }
  return { ...first, [member]: pages.flat() };
}

/** Many servers declare resources and implement only one of its two lists. */
function emptyIfUnimplemented(error: unknown): JsonObject {
  if (hasCode(error, 'method_not_found')) return {};
  throw error;
}

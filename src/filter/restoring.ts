import type { Revelation } from '../pipeline/contract.js';
import type { JsonObject } from '../protocol/json.js';
import { rewriteTexts } from '../scan/rewrite-texts.js';
import type { Placeholders } from './placeholders.js';

/** The ids of the placeholders in the content of `params`. */
export function placeholdersIn(params: JsonObject, { pattern }: Placeholders): Set<string> {
  const ids = new Set<string>();
  rewriteTexts(params, (text) => {
    for (const [, id, addressId] of text.matchAll(pattern)) ids.add(id ?? addressId ?? '');
    return text;
  });
  return ids;
}

/** Puts back the values that are this subject's. */
export async function restore(
  params: JsonObject,
  subject: string,
  placeholders: Placeholders,
): Promise<Revelation | undefined> {
  const ids = [...placeholdersIn(params, placeholders)].slice(0, placeholders.max);
  const values = new Map(
    await Promise.all(
      ids.map(async (id) => [id, await placeholders.valueOf(subject, id)] as const),
    ),
  );
  const standIns = new Map<string, string>();
  const restored = rewriteTexts(params, (text) =>
    text.replace(placeholders.pattern, (placeholder, id?: string, addressId?: string) => {
      const value = values.get(id ?? addressId ?? '');
      if (value !== undefined) standIns.set(value, placeholder);
      return value ?? placeholder;
    }),
  );
  return standIns.size > 0 ? { params: restored, standIns } : undefined;
}

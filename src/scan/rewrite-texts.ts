import type { JsonObject } from '../protocol/json.js';
import { MessageWalk } from './message-walk.js';

const NO_JUDGE = { counts: () => false, replace: () => undefined };

/** Applies `rewrite` to each text in the content of params, a result or an error. */
export function rewriteTexts(body: JsonObject, rewrite: (text: string) => string): JsonObject {
  const texts = {
    rewrite: (text: string) => rewrite(text),
    rewriteEncoded: (text: string) => text,
  };
  return new MessageWalk({ texts }, NO_JUDGE).rewrite(body);
}

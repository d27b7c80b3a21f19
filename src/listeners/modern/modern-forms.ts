// Puts the internal exchange's results and errors into the forms of 2026-07-28.
import {
  errorCodes,
  GatewayError,
  hasCode,
  RpcError,
  URL_ELICITATION_REQUIRED,
} from '../../protocol/errors.js';
import {
  isArray,
  isObject,
  type Json,
  type JsonObject,
  memberAt,
  without,
} from '../../protocol/json.js';
import { DISCOVER } from '../../protocol/modern.js';
import { LIST_KINDS } from '../../upstreams/list-kinds.js';

const CACHEABLE = new Set([DISCOVER, 'resources/read', ...LIST_KINDS.map(({ method }) => method)]);
/** 2025-11-25's error for a call that needs pages visited first. */

/** Always private: a shared cache would hand one caller's view to another, past every plugin. */
export function completed(method: string, result: JsonObject): JsonObject {
  if (result.resultType !== undefined) return result;
  if (!CACHEABLE.has(method)) return { ...result, resultType: 'complete' };
  return { ...result, resultType: 'complete', ttlMs: result.ttlMs ?? 0, cacheScope: 'private' };
}

export function toModernError(error: unknown, { uri }: JsonObject): unknown {
  if (!hasCode(error, 'resource_not_found')) return error;
  const data =
    error.data === undefined || isObject(error.data) ? { ...error.data, uri } : error.data;
  return new RpcError(errorCodes.invalid_params, error.message, data, error.extra);
}

/** The input requests for the pages that an error wants visited, if it is such an error. */
export function visitsIn(error: unknown): JsonObject | undefined {
  if (!RpcError.is(error) || error.code !== URL_ELICITATION_REQUIRED) return undefined;
  const pages = memberAt(error.data, 'elicitations');
  if (!isArray(pages) || pages.length === 0 || !pages.every(isObject)) return undefined;
  const request = (page: JsonObject) => ({
    method: 'elicitation/create',
    params: without(page, 'elicitationId'),
  });
  return Object.fromEntries(pages.map((page, at) => [`visit_${at + 1}`, request(page)]));
}

/** Asking the server again after a no would only bring the same demand back. */
export function checkVisits(answers: Json | undefined): void {
  const given = Object.values(isObject(answers) ? answers : {});
  if (given.every((answer) => memberAt(answer, 'action') === 'accept')) return;
  throw new GatewayError('cancelled', 'The user did not open the page that the server asked for.');
}

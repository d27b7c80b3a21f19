import { GatewayError, RpcError } from './errors.js';
import { ExactNumber } from './exact-number.js';
import { isObject, type Json, type JsonObject } from './json.js';

export type RequestId = string | number | ExactNumber;

/** Stands for absent params, so that readers need no check and writers can leave them out. */
export const NO_PARAMS: JsonObject = Object.freeze({});

export type RequestMessage = { type: 'request'; id: RequestId; method: string; params: JsonObject };

export type Message =
  | RequestMessage
  | { type: 'notification'; method: string; params: JsonObject }
  | { type: 'response'; id: RequestId; answer: JsonObject | RpcError }
  /** A request that can be answered, though only with this error. */
  | { type: 'invalid'; id: RequestId; error: RpcError }
  /** Not a message, and tied to no request. */
  | { type: 'junk'; error: RpcError; text: string };

export function isRequestId(value: unknown): value is RequestId {
  return typeof value === 'string' || typeof value === 'number' || value instanceof ExactNumber;
}

/** A map key for an id or a progress token, under which 1 and "1" differ. */
export function keyOf(id: RequestId): string | number {
  if (typeof id === 'number') return id;
  return typeof id === 'string' ? `"${id}` : String(id);
}

/** @param text the line that held `value`, kept for the log if it is junk */
export function toMessage(value: Json, text: string): Message {
  if (!isObject(value)) return junk('A message must be a JSON object.', text);
  if (value.jsonrpc !== '2.0') return junk('A message must have "jsonrpc": "2.0".', text);
  const { id, method } = value;
  if (method === undefined) {
    if (!isRequestId(id)) return junk('A message must have a method or an id.', text);
    return { type: 'response', id, answer: answerOf(value) };
  }

  if (id !== undefined && !isRequestId(id)) {
    return junk('An id must be a string or a number.', text);
  }
  const params = value.params ?? NO_PARAMS;
  if (typeof method !== 'string' || !isObject(params)) {
    const problem = 'A method must be a string, and its params an object.';
    if (id === undefined) return junk(problem, text);
    return { type: 'invalid', id, error: new GatewayError('invalid_request', problem) };
  }
  if (id === undefined) return { type: 'notification', method, params };
  return { type: 'request', id, method, params };
}

function answerOf({ result, error }: JsonObject): JsonObject | RpcError {
  if (isObject(error)) return RpcError.fromJSON(error);
  if (isObject(result)) return result;
  return new GatewayError('invalid_response', 'The answer held no result or error object.');
}

function junk(problem: string, text: string): Message {
  return { type: 'junk', error: new GatewayError('invalid_request', problem), text };
}

/** A request, or a notification when `id` is undefined. */
export function call(id: RequestId | undefined, method: string, params: JsonObject): JsonObject {
  return { jsonrpc: '2.0', id, method, params: params === NO_PARAMS ? undefined : params };
}

export function response(id: RequestId | null, answer: JsonObject | RpcError): JsonObject {
  if (answer instanceof Error) return { jsonrpc: '2.0', id, error: answer.toJSON() };
  return { jsonrpc: '2.0', id, result: answer };
}

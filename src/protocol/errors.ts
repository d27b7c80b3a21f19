import type { Json, JsonObject } from './json.js';

/** Every error that Gatekit itself answers with. Both the names and the numbers are stable. */
export const errorCodes = {
  parse_error: -32700,
  invalid_request: -32600,
  method_not_found: -32601,
  invalid_params: -32602,
  unknown_tool: -32602,
  unknown_prompt: -32602,
  unknown_task: -32602,
  name_collision: -32602,
  internal_error: -32603,
  invalid_state: -32602,
  resource_not_found: -32002,
  header_mismatch: -32020,
  missing_capability: -32021,
  unsupported_version: -32022,
  // MCP keeps -32768 to -32000 for itself.
  refused: -31000,
  startup_failed: -31001,
  unavailable: -31002,
  outcome_unknown: -31003,
  timeout: -31004,
  busy: -31005,
  message_too_large: -31006,
  message_too_deep: -31007,
  invalid_response: -31008,
  cancelled: -31009,
  input_required: -31010,
  caller_unknown: -31011,
  upstream_rejected: -31012,
} as const;

export type ErrorName = keyof typeof errorCodes;

const RPC_ERROR = Symbol.for('gatekit.RpcError');

/** A JSON-RPC error: an answer for the other side, as opposed to a fault in this process. */
export class RpcError extends Error {
  override name = 'RpcError';

  /** @param extra members of the error object that JSON-RPC does not define */
  constructor(
    public code: number,
    message: string,
    public data?: Json,
    readonly extra?: JsonObject,
  ) {
    super(message);
  }

  /** Unlike `instanceof`, this holds for a plugin that brings its own copy of Gatekit. */
  static is(value: unknown): value is RpcError {
    return value instanceof Error && RPC_ERROR in value;
  }

  static fromJSON({ code, message, data, ...extra }: JsonObject): RpcError {
    const number = typeof code === 'number' ? code : errorCodes.internal_error;
    return new RpcError(number, typeof message === 'string' ? message : '', data, extra);
  }

  toJSON(): JsonObject {
    const json = { code: this.code, message: this.message, ...this.extra };
    return this.data === undefined ? json : { ...json, data: this.data };
  }

  get [RPC_ERROR](): true {
    return true;
  }
}

export class GatewayError extends RpcError {
  override name = 'GatewayError';

  constructor(code: ErrorName, message: string, data?: JsonObject) {
    super(errorCodes[code], message, { ...data, 'gatekit/error': { code } });
  }
}

/** Whether `error` is this gateway's own of that name. A server cannot forge one. */
export function isGatewayError(error: unknown, name: ErrorName): error is GatewayError {
  return error instanceof GatewayError && error.code === errorCodes[name];
}

/** Whether `error` has the number of that name, whoever sent it. */
export function hasCode(error: unknown, name: ErrorName): error is RpcError {
  return RpcError.is(error) && error.code === errorCodes[name];
}

/** @param what completes a sentence about the peer, as in `Server "files" is not running` */
export function notSent(code: 'unavailable' | 'busy' | 'timeout', what: string): GatewayError {
  return new GatewayError(code, `${what}. The request was not sent.`);
}

export function outcomeUnknown(what: string): GatewayError {
  const rest =
    'The outcome is unknown: the request may have taken effect, and it was not sent again.';
  return new GatewayError('outcome_unknown', `${what} before it answered. ${rest}`);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function startupFailure(reasons: readonly string[]): GatewayError {
  return new GatewayError('startup_failed', `Gatekit could not start. ${reasons.join('\n')}`);
}

/** A fault of this process is reported to `onFault`, and the other side told only that much. */
export function toRpcError(error: unknown, onFault: (error: unknown) => void): RpcError {
  if (RpcError.is(error)) return error;
  onFault(error);
  return new GatewayError('internal_error', 'Gatekit failed; its log has the cause.');
}

/** A server's demand that the user visit a page first. */
export const URL_ELICITATION_REQUIRED = -32042;

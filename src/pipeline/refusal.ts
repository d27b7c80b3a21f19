import { errorCodes, RpcError } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import type { RefusalDetails } from './contract.js';

const NAME = 'Refusal';

/** A plugin's no. On the wire it is a JSON-RPC error or, for a tool call, a failed result. */
export class Refusal extends RpcError {
  override name = NAME;
  readonly details: JsonObject & { code: string };

  /** @param delivered the request had already gone on, so only its answer is refused */
  constructor(
    plugin: string,
    readonly reason: string,
    { code = 'denied', rule, retryAfterMs, scopes }: RefusalDetails,
    readonly delivered: boolean,
  ) {
    const details = { plugin, code, rule, retryAfterMs, scopes };
    const what = delivered ? 'The request was sent, but its answer was withheld' : 'Refused';
    super(errorCodes.refused, `${what} by Gatekit (${plugin}): ${reason}`, {
      'gatekit/refusal': details,
    });
    this.details = details;
  }

  /** Models read tool results, while clients often keep errors from them. */
  toToolResult(): JsonObject {
    return {
      content: [{ type: 'text', text: this.message }],
      isError: true,
      _meta: { 'gatekit/refusal': this.details },
    };
  }
}

/** Whether an error from `next()` is a later plugin's refusal, as opposed to an answer. */
export function isRefusal(error: unknown): error is Refusal {
  return RpcError.is(error) && error.name === NAME;
}

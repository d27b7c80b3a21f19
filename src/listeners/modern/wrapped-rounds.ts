import type { Gateway } from '../../pipeline/gateway.js';
import type { Session } from '../../pipeline/session.js';
import type { Endpoint, IncomingRequest } from '../../protocol/endpoint.js';
import { isGatewayError } from '../../protocol/errors.js';
import type { JsonObject } from '../../protocol/json.js';
import { hasEnvelope, InputRequired, TAKES_INPUT } from '../../protocol/modern.js';
import { type ClientLink, originOf } from '../../protocol/origin.js';
import type { Served } from '../stdio.js';
import { cannotAsk } from './modern-call.js';
import { RequestStates, resume, type State } from './request-state.js';

const UNREACHABLE: Endpoint = {
  request: (method) => Promise.reject(cannotAsk(method)),
  notify() {},
  pause() {},
};

/**
 * Under `wrap`, lets plugins ask a modern client things. Only a call that one of them has asked about
 * carries Gatekit's state; any other keeps the server's own.
 */
export function withRounds(
  session: Session,
  link: ClientLink,
  { signer, config }: Gateway,
): Served {
  const states = new RequestStates(signer, '', config.inputWaitMs);

  function stateOf({ method, params }: IncomingRequest): State {
    const { requestState } = params;
    try {
      if (RequestStates.mayBeOurs(requestState)) return states.open(method, params);
    } catch (error) {
      // The wrapped server may be a Gatekit too.
      if (!isGatewayError(error, 'invalid_state')) throw error;
    }
    return { upstream: typeof requestState === 'string' ? requestState : undefined };
  }

  async function modernRequest(request: IncomingRequest): Promise<JsonObject> {
    const { method, params: sent } = request;
    const { params, rounds } = TAKES_INPUT.has(method)
      ? resume(stateOf(request), sent)
      : { params: sent, rounds: undefined };
    const origin = { ...originOf(link), rounds, person: UNREACHABLE };
    const result = await session
      .request(Object.assign(request, { params, origin }))
      .catch((error): JsonObject => {
        if (!(error instanceof InputRequired)) throw error;
        return {
          resultType: 'input_required',
          inputRequests: error.requests,
          requestState: error.state,
        };
      });
    const notes = rounds?.notes ?? {};
    if (result.resultType !== 'input_required' || Object.keys(notes).length === 0) return result;
    const upstream = typeof result.requestState === 'string' ? result.requestState : undefined;
    return { ...result, requestState: states.seal({ upstream, notes }, method, sent) };
  }

  return {
    request: (request) =>
      hasEnvelope(request.params) ? modernRequest(request) : session.request(request),
    notification: (method, params) => session.notification(method, params),
    congested: (relieved) => session.congested(relieved),
    close: (signal) => session.close(signal),
  };
}

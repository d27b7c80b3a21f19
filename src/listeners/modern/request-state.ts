import { GatewayError } from '../../protocol/errors.js';
import {
  isObject,
  type Json,
  type JsonObject,
  memberAt,
  sortedJson,
  without,
} from '../../protocol/json.js';
import type { Rounds } from '../../protocol/origin.js';
import type { Signer } from '../../store/signer.js';

const FORMAT = 'gk1';

export interface State {
  /** A modern server's own state. */
  readonly upstream?: string;
  /** The id of a call that waits here, on a legacy server. */
  readonly parked?: string;
  /** A legacy server wanted pages visited before it would take the call. */
  readonly visits?: true;
  /** What plugins have asked, or been granted. */
  readonly notes?: JsonObject;
}

/** The `requestState` that clients carry: signed, and bound to its caller, its request and a time. */
export class RequestStates {
  constructor(
    private readonly signer: Signer,
    private readonly subject: string,
    private readonly lifetimeMs: number,
  ) {}

  static mayBeOurs(requestState: Json | undefined): boolean {
    return typeof requestState === 'string' && requestState.startsWith(`${FORMAT}.`);
  }

  seal(state: State, method: string, params: JsonObject): string {
    const json = JSON.stringify({ ...state, expires: Date.now() + this.lifetimeMs });
    const payload = `${FORMAT}.${Buffer.from(json).toString('base64url')}`;
    return `${payload}.${this.signer.sign(this.#facts(payload, method, params))}`;
  }

  /** @throws GatewayError unless the state is absent, or was issued for this very request */
  open(method: string, params: JsonObject): State {
    const { requestState } = params;
    if (requestState === undefined) return {};
    const [format, encoded = '', signature = '', ...rest] =
      typeof requestState === 'string' ? requestState.split('.') : [];
    if (
      rest.length > 0 ||
      !this.signer.verifies(this.#facts(`${format}.${encoded}`, method, params), signature)
    ) {
      throw invalidState('was altered, or belongs to another caller or request');
    }
    const state: State & { expires: number } = JSON.parse(
      Buffer.from(encoded, 'base64url').toString(),
    );
    if (state.expires <= Date.now()) throw invalidState('has expired (input_wait)');
    return state;
  }

  #facts(payload: string, method: string, { name, uri, arguments: args }: JsonObject): Json[] {
    return [
      'state',
      payload,
      this.subject,
      method,
      name ?? null,
      uri ?? null,
      sortedJson(args ?? {}),
    ];
  }
}

/** Splits a round's params into what is for the server, and what is for Gatekit. */
export function resume(
  { upstream, notes: brought = {} }: State,
  given: JsonObject,
): { params: JsonObject; rounds: Rounds } {
  const answers = isObject(given.inputResponses) ? given.inputResponses : {};
  const rounds = { brought, answers, upstreamState: upstream, notes: {} };
  const ours = Object.keys(brought).filter((key) => memberAt(brought[key], 'asked'));
  if (given.requestState === upstream && ours.length === 0) return { params: given, rounds };
  const params = {
    ...without(given, 'requestState', ...(ours.length > 0 ? ['inputResponses'] : [])),
  };
  if (upstream !== undefined) params.requestState = upstream;
  return { params, rounds };
}

export function invalidState(what: string): GatewayError {
  return new GatewayError('invalid_state', `The requestState ${what}. Start the request again.`);
}

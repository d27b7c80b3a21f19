import { RpcError } from '../../protocol/errors.js';
import { isObject, type Json } from '../../protocol/json.js';
import { parseJson } from '../../protocol/json-text.js';

const MAX_DEPTH = 128;

/** What an HTTP error from a Streamable HTTP server means. */
export interface Rejection {
  /** The server's answer to this very request. With one, the request was read, and is not sent again. */
  readonly answer?: RpcError;
  /** The server wants a new handshake. */
  readonly lapsed: boolean;
}

export function readRejection(
  status: number,
  text: string,
  id: Json | undefined,
  hasSession: boolean,
): Rejection {
  const answer = answerIn(text, id);
  // Servers that follow the SDK's examples say 400, not 404, of a session that they do not know.
  const blamesSession = (status === 400 || status === 404) && /session|initiali[sz]ed/i.test(text);
  return { answer, lapsed: blamesSession || (hasSession && status === 404 && !answer) };
}

function answerIn(text: string, id: Json | undefined): RpcError | undefined {
  try {
    const body = parseJson(text, MAX_DEPTH);
    const isAnswer = isObject(body) && id !== undefined && body.id === id;
    return isAnswer && isObject(body.error) ? RpcError.fromJSON(body.error) : undefined;
  } catch {
    return undefined;
  }
}

import { formatDuration } from '../protocol/duration.js';
import type { Endpoint } from '../protocol/endpoint.js';
import { errorCodes, GatewayError, messageOf } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import { NO_PARAMS } from '../protocol/messages.js';
import { isSupportedVersion } from '../protocol/versions.js';

/**
 * Opens a session with a server, and resolves to its `initialize` result.
 * @throws an error whose message completes "The server …"
 */
export async function shakeHands(
  server: Endpoint,
  greeting: JsonObject,
  timeoutMs: number,
): Promise<JsonObject> {
  const hello = await server.request('initialize', greeting, { timeoutMs }).catch((error) => {
    throw new Error(
      error instanceof GatewayError && error.code === errorCodes.timeout
        ? `did not answer initialize within ${formatDuration(timeoutMs)} (start_timeout)`
        : `rejected initialize: ${messageOf(error)}`,
    );
  });
  if (!isSupportedVersion(hello.protocolVersion)) {
    const version = String(hello.protocolVersion).slice(0, 40);
    throw new Error(`speaks protocol version ${version}, which Gatekit does not`);
  }
  server.notify('notifications/initialized', NO_PARAMS);
  return hello;
}

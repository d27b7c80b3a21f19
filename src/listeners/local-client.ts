import { TOKEN_VARIABLE } from '../config/model.js';
import type { Gateway } from '../pipeline/gateway.js';
import type { Session } from '../pipeline/session.js';
import { Cancellation } from '../protocol/cancellation.js';
import type { Endpoint } from '../protocol/endpoint.js';
import { GatewayError } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import { NO_PARAMS } from '../protocol/messages.js';
import { LATEST_VERSION } from '../protocol/versions.js';
import type { MergingRouter } from '../router/merging-router.js';
import type { Upstream } from '../upstreams/upstream.js';
import { VERSION } from '../version.js';

/** It declares no capabilities, so servers have nothing to ask or tell it. */
const DEAF: Endpoint = {
  request: async (method) => {
    throw new GatewayError('method_not_found', `The command line cannot answer ${method}.`);
  },
  notify() {},
  pause() {},
};

/** A client inside this process, for commands. It takes the same pipeline as any other. */
export class LocalClient {
  readonly #session: Session<MergingRouter>;

  /** @param internal it acts for Gatekit itself, and needs no credentials */
  constructor(
    readonly gateway: Gateway,
    internal = false,
  ) {
    const credentials = { token: process.env[TOKEN_VARIABLE] || undefined };
    this.#session = gateway.serve({ client: DEAF, transport: 'cli', credentials, internal });
  }

  get upstreams(): readonly Upstream[] {
    return this.#session.router.upstreams;
  }

  async open(): Promise<void> {
    await this.request('initialize', {
      protocolVersion: LATEST_VERSION,
      capabilities: {},
      clientInfo: { name: 'gatekit-cli', version: VERSION },
    });
    await this.#session.notification('notifications/initialized', NO_PARAMS);
  }

  request(method: string, params = NO_PARAMS): Promise<JsonObject> {
    return this.#session.request({ method, params, cancellation: new Cancellation() });
  }

  async close(signal?: NodeJS.Signals): Promise<void> {
    await this.#session.close(signal);
    await this.gateway.close();
  }
}

import { TOKEN_VARIABLE } from '../config/model.js';
import type { Gateway } from '../pipeline/gateway.js';
import type { Session } from '../pipeline/session.js';
import { Cancellation } from '../protocol/cancellation.js';
import type { Endpoint } from '../protocol/endpoint.js';
import { GatewayError } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import { NO_PARAMS } from '../protocol/messages.js';
import type { Credentials } from '../protocol/origin.js';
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

export interface LocalSetting {
  /** It acts for Gatekit itself, and needs no credentials. */
  readonly internal?: boolean;
  readonly credentials?: Credentials;
  /** The only ones that it needs. */
  readonly servers?: readonly string[];
}

/** A client inside this process, for commands. It takes the same pipeline as any other. */
export class LocalClient {
  readonly #session: Session<MergingRouter>;

  constructor(
    readonly gateway: Gateway,
    {
      internal = false,
      credentials = { token: process.env[TOKEN_VARIABLE] || undefined },
      servers,
    }: LocalSetting = {},
  ) {
    this.#session = gateway.serve(
      { client: DEAF, transport: 'cli', credentials, internal },
      servers,
    );
  }

  get upstreams(): readonly Upstream[] {
    return this.#session.router.upstreams;
  }

  async open(name = 'gatekit-cli'): Promise<void> {
    await this.request('initialize', {
      protocolVersion: LATEST_VERSION,
      capabilities: {},
      clientInfo: { name, version: VERSION },
    });
    await this.#session.notification('notifications/initialized', NO_PARAMS);
  }

  request(
    method: string,
    params = NO_PARAMS,
    cancellation = new Cancellation(),
  ): Promise<JsonObject> {
    return this.#session.request({ method, params, cancellation });
  }

  close(): Promise<void> {
    return this.#session.close();
  }
}

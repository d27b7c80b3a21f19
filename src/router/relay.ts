import type { Endpoint, IncomingRequest, RequestOptions } from '../protocol/endpoint.js';
import { GatewayError, RpcError } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import type { Server, ServerInfo } from '../upstreams/server.js';
import type { Door, Passage } from './door.js';
import { isTargeted, type Target, targetOf } from './targets.js';

type Direction = Passage['direction'];
type Rewrite = (params: JsonObject) => JsonObject;

export interface Leg {
  /** In the server's own names. Defaults to the request's params. */
  readonly params?: JsonObject;
  readonly target?: Target;
  /** Takes the place of sending the request as it is. */
  readonly send?: (params: JsonObject, options: RequestOptions) => Promise<JsonObject> | JsonObject;
  /** Turns the server's own names, in what passed the pipeline, into the client's. */
  readonly expose?: Rewrite;
}

const unchanged: Rewrite = (params) => params;

/** Carries messages through the door, each with its progress and its cancellation. */
export class Relay {
  constructor(
    readonly door: Door,
    readonly client: Endpoint,
  ) {}

  requestServer(server: Server, request: IncomingRequest, leg: Leg = {}): Promise<JsonObject> {
    return this.#request('to-server', server, request, leg);
  }

  requestClient(server: Server, request: IncomingRequest, leg: Leg = {}): Promise<JsonObject> {
    return this.#request('to-client', server, request, leg);
  }

  /** For a request that Gatekit answers itself, or can only turn down: the pipeline still sees it. */
  answer(request: IncomingRequest, deliver: Passage['deliver'], target?: Target) {
    const { method, params, cancellation } = request;
    const direction = 'to-server';
    return this.door({ direction, kind: 'request', method, params, target, cancellation, deliver });
  }

  reject(request: IncomingRequest, error: unknown, target?: Target): Promise<JsonObject> {
    return this.answer(request, () => Promise.reject(error), target);
  }

  notifyServer(server: Server, method: string, params: JsonObject): Promise<void> {
    return this.notify('to-server', server.info, method, params, (screened) =>
      server.notify(method, screened),
    );
  }

  notifyClient(server: Server, method: string, params: JsonObject, expose = unchanged) {
    return this.notify('to-client', server.info, method, params, (screened) =>
      this.client.notify(method, expose(screened)),
    );
  }

  /** A refused notification has nobody to answer to; the pipeline's observers have seen it. */
  async notify(
    direction: Direction,
    server: ServerInfo | undefined,
    method: string,
    params: JsonObject,
    send: (params: JsonObject) => void,
  ): Promise<void> {
    const { target, obstacle } = inspectNotification(method, params);
    const deliver = (screened: JsonObject) => {
      if (obstacle) throw obstacle;
      send(screened);
      return {};
    };
    try {
      await this.door({ direction, kind: 'notification', method, params, server, target, deliver });
    } catch (error) {
      if (!RpcError.is(error)) throw error;
    }
  }

  #request(direction: Direction, server: Server, request: IncomingRequest, leg: Leg) {
    const { method, cancellation } = request;
    const { params = request.params, target, expose = unchanged } = leg;
    const toServer = direction === 'to-server';

    request.screenCancellation = async (notice) => {
      // If the notice is refused the request is still cancelled, only without its words.
      let passed: JsonObject = {};
      await this.notify(direction, server.info, 'notifications/cancelled', notice, (screened) => {
        passed = screened;
      });
      return passed;
    };
    const onProgress = (update: JsonObject) =>
      toServer
        ? this.notifyClient(server, 'notifications/progress', update, expose)
        : this.notifyServer(server, 'notifications/progress', update);
    const deliver = (screened: JsonObject) => {
      const options = { cancellation, onProgress };
      if (leg.send) return leg.send(screened, options);
      return toServer
        ? server.request(method, screened, options)
        : this.client.request(method, expose(screened), options);
    };
    const { info } = server;
    const kind = 'request';
    return this.door({
      direction,
      kind,
      method,
      params,
      server: info,
      target,
      cancellation,
      deliver,
    });
  }
}

function inspectNotification(method: string, params: JsonObject) {
  if (!isTargeted(method)) return {};
  try {
    const target = targetOf(method, params);
    if (method.startsWith('notifications/')) return { target };
    // Some servers would run it, and no rule about requests would have seen it.
    return { target, obstacle: new GatewayError('invalid_request', `${method} needs an id.`) };
  } catch (obstacle) {
    return { obstacle };
  }
}

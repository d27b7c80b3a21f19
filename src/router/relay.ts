import type { IncomingRequest, RequestOptions } from '../protocol/endpoint.js';
import { GatewayError, RpcError } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import type { Claim } from '../protocol/memory-budget.js';
import type { Caller, ClientLink, Origin } from '../protocol/origin.js';
import type { Server } from '../upstreams/server.js';
import type { Door, Passage } from './door.js';
import { isTargeted, type Target, targetOf } from './targets.js';

type Direction = Passage['direction'];
type Notice = Pick<Passage, 'direction' | 'server' | 'method' | 'params' | 'origin'>;
type Rewrite = (params: JsonObject) => JsonObject;

export interface Leg {
  /** In the server's own names. Defaults to the request's params. */
  readonly params?: JsonObject;
  readonly target?: Target;
  readonly listed?: Passage['listed'];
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
    readonly link: ClientLink,
    /** The memory of what the session keeps past its requests. */
    readonly kept: Claim,
  ) {}

  requestServer(server: Server, request: IncomingRequest, leg: Leg = {}): Promise<JsonObject> {
    return this.#request('to-server', server, request, leg);
  }

  requestClient(server: Server, request: IncomingRequest, leg: Leg = {}): Promise<JsonObject> {
    return this.#request('to-client', server, request, leg);
  }

  /** For a request that Gatekit answers itself, or can only turn down: the pipeline still sees it. */
  answer(request: IncomingRequest, deliver: Passage['deliver'], target?: Target) {
    const { method, params, cancellation, origin } = request;
    const direction = 'to-server';
    return this.door({
      direction,
      kind: 'request',
      method,
      params,
      target,
      cancellation,
      origin,
      deliver,
    });
  }

  reject(request: IncomingRequest, error: unknown, target?: Target): Promise<JsonObject> {
    return this.answer(request, () => Promise.reject(error), target);
  }

  notifyServer(server: Server, method: string, params: JsonObject, origin?: Origin): Promise<void> {
    const notice = { direction: 'to-server' as const, server: server.info, method, params, origin };
    return this.notify(notice, (screened) => server.notify(method, screened));
  }

  notifyClient(
    server: Server,
    method: string,
    params: JsonObject,
    origin?: Origin,
    expose = unchanged,
  ) {
    const notice = { direction: 'to-client' as const, server: server.info, method, params, origin };
    return this.notify(notice, (screened) =>
      (origin ?? this.link).client.notify(method, expose(screened)),
    );
  }

  /** A refused notification has nobody to answer to; the pipeline's observers have seen it. */
  async notify(notice: Notice, send: (params: JsonObject) => void): Promise<void> {
    const { target, obstacle } = inspectNotification(notice);
    const deliver = (screened: JsonObject) => {
      if (obstacle) throw obstacle;
      send(screened);
      return {};
    };
    try {
      await this.door({ ...notice, kind: 'notification', target, deliver });
    } catch (error) {
      if (!RpcError.is(error)) throw error;
    }
  }

  #request(direction: Direction, server: Server, request: IncomingRequest, leg: Leg) {
    const { method, cancellation, origin } = request;
    const { params = request.params, target, listed, expose = unchanged } = leg;
    const toServer = direction === 'to-server';

    request.screenCancellation = async (notice) => {
      // If the notice is refused the request is still cancelled, only without its words.
      let passed: JsonObject = {};
      const cancelled = {
        direction,
        server: server.info,
        method: 'notifications/cancelled',
        origin,
      };
      await this.notify({ ...cancelled, params: notice }, (screened) => {
        passed = screened;
      });
      return passed;
    };
    const onProgress = (update: JsonObject) =>
      toServer
        ? this.notifyClient(server, 'notifications/progress', update, origin, expose)
        : this.notifyServer(server, 'notifications/progress', update, origin);
    const deliver = (screened: JsonObject, caller: Caller) => {
      const options = { cancellation, onProgress, origin, caller };
      if (leg.send) return leg.send(screened, options);
      return toServer
        ? server.request(method, screened, options)
        : (origin ?? this.link).client.request(method, expose(screened), options);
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
      listed,
      cancellation,
      origin,
      deliver,
    });
  }
}

function inspectNotification({ method, params }: Notice) {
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

import type { Cancellation } from '../protocol/cancellation.js';
import type { JsonObject } from '../protocol/json.js';
import type { Caller, Origin } from '../protocol/origin.js';
import type { ServerInfo } from '../upstreams/server.js';
import type { Target } from './targets.js';

/** One message on its way between the client and at most one server. */
export interface Passage {
  readonly direction: 'to-server' | 'to-client';
  readonly kind: 'request' | 'notification';
  readonly method: string;
  /** Names and URIs in here are the server's own. */
  readonly params: JsonObject;
  readonly server?: ServerInfo;
  readonly target?: Target;
  /** The server's whole list of the kind that the message is about. */
  readonly listed?: ReadonlyMap<string, JsonObject>;
  readonly cancellation?: Cancellation;
  /** The client's request that it is, or belongs to. */
  readonly origin?: Origin;
  /** Gatekit sends it on its own account. */
  readonly internal?: boolean;
  /** Sends the message on, with the params that the pipeline let through. */
  deliver(params: JsonObject, caller: Caller): Promise<JsonObject> | JsonObject;
}

/** The pipeline as the router sees it. A router sends nothing but from inside a `deliver`. */
export type Door = (passage: Passage) => Promise<JsonObject>;

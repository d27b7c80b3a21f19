// What the two ends of the gateway look like from inside it. Listeners and upstream connections
// translate their wire format to these, so nothing in between sees an id, a frame or a batch.
import type { Cancellation } from './cancellation.js';
import type { JsonObject } from './json.js';
import type { RequestId } from './messages.js';
import type { Caller, Origin, Terms } from './origin.js';

export interface IncomingRequest {
  readonly method: string;
  readonly params: JsonObject;
  readonly cancellation: Cancellation;
  /** The client's request that this is or, as far as the transport can tell, that caused it. */
  readonly origin?: Origin;
  /** The client made it through another tool, whose headers are the ones that it sent. */
  readonly isIndirect?: boolean;
  /** Its id on the wire, by which a subscription is known. */
  readonly id?: RequestId;
  /** Set by whoever forwards the request: decides what of a cancellation notice follows it. */
  screenCancellation?: (notice: JsonObject) => Promise<JsonObject>;
}

export interface RequestOptions {
  readonly cancellation?: Cancellation;
  /** Gets each progress notification's params, with the token that the request carried. */
  readonly onProgress?: (params: JsonObject) => Promise<void>;
  /** How long the other side may stay silent about the request. */
  readonly timeoutMs?: number;
  /** How long the request may take, whatever progress it reports. */
  readonly maxTimeoutMs?: number;
  readonly origin?: Origin;
  /** What the client behind the request has declared. */
  readonly terms?: Terms;
  /** Who the pipeline says that this request is from. */
  readonly caller?: Caller;
  /** The caller's OAuth token, for a server that is reached by exchanging it. */
  readonly subjectToken?: string;
  /** The definition of the tool that is called. */
  readonly tool?: JsonObject;
  /** Gets the id that the request has on the wire. */
  readonly onSent?: (id: number) => void;
}

/** In Node 20, a spread that adds a member makes a new hidden class each time, which is slow. */
export const withOptions = (options: RequestOptions, more: RequestOptions): RequestOptions =>
  Object.assign({}, options, more);

/** A client or a server that messages can be sent to. */
export interface Endpoint {
  /** Resolves to the result, or rejects with an `RpcError`. */
  request(method: string, params: JsonObject, options?: RequestOptions): Promise<JsonObject>;
  notify(method: string, params: JsonObject): void;
  /** Takes no more messages from it until `until` resolves. */
  pause(until: Promise<void>): void;
}

/** Takes the messages that an endpoint sends. */
export interface Receiver {
  request(request: IncomingRequest): Promise<JsonObject>;
  /** Later messages wait for the promise, so none overtakes a notification. */
  notification(method: string, params: JsonObject, origin?: Origin): Promise<void>;
  /** The endpoint reads more slowly than it is written to. */
  congested(relieved: Promise<void>): void;
}

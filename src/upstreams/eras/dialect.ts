import type { Receiver, RequestOptions } from '../../protocol/endpoint.js';
import type { JsonObject } from '../../protocol/json.js';
import type { Origin, Terms } from '../../protocol/origin.js';
import { MODERN_VERSION } from '../../protocol/versions.js';

/** An open connection that takes the gateway's internal exchange, whichever era its server speaks. */
export interface Dialect {
  /** What the server said of itself, in the form of an `initialize` result. */
  readonly hello: JsonObject;
  request(method: string, params: JsonObject, options: RequestOptions): Promise<JsonObject>;
  notify(method: string, params: JsonObject): void;
  /** The notification as the gateway should see it, or undefined if it was for the dialect alone. */
  incoming(method: string, params: JsonObject): JsonObject | undefined;
}

/** What a dialect needs of the server's instance. */
export interface DialectHost extends Pick<Receiver, 'request' | 'notification'> {
  /** For the requests that the gateway makes on its own account. */
  readonly terms: Terms;
  /** Lists the tools afresh, and resolves to this one's definition. */
  relist(tool: string): Promise<JsonObject | undefined>;
  taskStarted(taskId: string, origin: Origin | undefined): void;
}

export function isModern(terms: Terms | undefined): boolean {
  return terms?.version === MODERN_VERSION;
}

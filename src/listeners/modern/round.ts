import type { IncomingRequest } from '../../protocol/endpoint.js';
import type { JsonObject } from '../../protocol/json.js';
import type { RequestId } from '../../protocol/messages.js';
import type { Origin, Terms } from '../../protocol/origin.js';

/** One request of a 2026-07-28 client. A call that needs input takes several. */
export interface Round extends Pick<Origin, 'credentials' | 'party' | 'checkCall' | 'refused'> {
  readonly request: IncomingRequest & { readonly id?: RequestId };
  readonly terms: Terms;
  /** Sends a notification that belongs to this request. */
  notify(method: string, params: JsonObject): void;
}

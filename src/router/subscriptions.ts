import type { RequestOptions } from '../protocol/endpoint.js';
import { GatewayError } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import type { Upstream } from '../upstreams/upstream.js';
import type { ResourceDirectory } from './resource-directory.js';

const MAX_SUBSCRIPTIONS = 10_000;

/** One client's resource subscriptions, under the URIs that it knows. */
export class Subscriptions {
  /** From server and own URI to the URI that the client subscribed with. */
  readonly #asked = new Map<string, string>();

  constructor(private readonly resources: ResourceDirectory) {}

  async subscribe(upstream: Upstream, asked: string, params: JsonObject, options: RequestOptions) {
    if (this.#asked.size >= MAX_SUBSCRIPTIONS) {
      throw new GatewayError('busy', `A client can hold ${MAX_SUBSCRIPTIONS} subscriptions.`);
    }
    const result = await upstream.standing.subscribe(params, options);
    this.#asked.set(keyOf(upstream, String(params.uri)), asked);
    return result;
  }

  unsubscribe(upstream: Upstream, params: JsonObject, options: RequestOptions) {
    this.#asked.delete(keyOf(upstream, String(params.uri)));
    return upstream.standing.unsubscribe(params, options);
  }

  exposedUri(upstream: Upstream, own: string): string {
    return this.#asked.get(keyOf(upstream, own)) ?? this.resources.exposeUri(upstream, own);
  }
}

function keyOf({ info }: Upstream, uri: string): string {
  return `${info.name} ${uri}`;
}

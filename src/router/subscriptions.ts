import type { RequestOptions } from '../protocol/endpoint.js';
import { GatewayError } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import { type Claim, outOfMemory, weightOf } from '../protocol/memory-budget.js';
import type { Upstream } from '../upstreams/upstream.js';
import type { ResourceDirectory } from './resource-directory.js';

const MAX_SUBSCRIPTIONS = 10_000;

/** One client's resource subscriptions, under the URIs that it knows. */
export class Subscriptions {
  /** From server and own URI to the URI that the client subscribed with. */
  readonly #asked = new Map<string, { uri: string; weight: number }>();

  constructor(
    private readonly resources: ResourceDirectory,
    private readonly kept: Claim,
  ) {}

  async subscribe(upstream: Upstream, uri: string, params: JsonObject, options: RequestOptions) {
    if (this.#asked.size >= MAX_SUBSCRIPTIONS) {
      throw new GatewayError('busy', `A client can hold ${MAX_SUBSCRIPTIONS} subscriptions.`);
    }
    // The params are kept for a server that restarts, and the URI is in a key besides.
    const weight = weightOf(params) + uri.length;
    const { standing } = upstream;
    if (!this.kept.add(weight)) throw outOfMemory();
    const result = await standing.subscribe(params, options).catch((error) => {
      this.kept.add(-weight);
      throw error;
    });
    const key = keyOf(upstream, String(params.uri));
    this.#forget(key);
    this.#asked.set(key, { uri, weight });
    return result;
  }

  unsubscribe(upstream: Upstream, params: JsonObject, options: RequestOptions) {
    this.#forget(keyOf(upstream, String(params.uri)));
    return upstream.standing.unsubscribe(params, options);
  }

  exposedUri(upstream: Upstream, own: string): string {
    return this.#asked.get(keyOf(upstream, own))?.uri ?? this.resources.exposeUri(upstream, own);
  }

  #forget(key: string): void {
    this.kept.add(-(this.#asked.get(key)?.weight ?? 0));
    this.#asked.delete(key);
  }
}

function keyOf({ info }: Upstream, uri: string): string {
  return `${info.name} ${uri}`;
}

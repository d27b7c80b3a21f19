import type { RequestOptions } from '../protocol/endpoint.js';
import { GatewayError } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import type { Upstream } from '../upstreams/upstream.js';
import type { ResourceDirectory } from './resource-directory.js';

const MAX_SUBSCRIPTIONS = 10_000;

/** One client's resource subscriptions, which outlast a server's restarts. */
export class Subscriptions {
  /** From server and own URI to the URI that the client subscribed with. */
  readonly #asked = new Map<string, string>();

  constructor(private readonly resources: ResourceDirectory) {}

  async subscribe(upstream: Upstream, asked: string, params: JsonObject, options: RequestOptions) {
    if (this.#asked.size >= MAX_SUBSCRIPTIONS) {
      throw new GatewayError('busy', `A client can hold ${MAX_SUBSCRIPTIONS} subscriptions.`);
    }
    const result = await upstream.request('resources/subscribe', params, options);
    const key = keyOf(upstream, String(params.uri));
    this.#asked.set(key, asked);
    upstream.repeatOnRestart(key, 'resources/subscribe', params);
    return result;
  }

  unsubscribe(upstream: Upstream, params: JsonObject, options: RequestOptions) {
    const key = keyOf(upstream, String(params.uri));
    this.#asked.delete(key);
    upstream.forgetOnRestart(key);
    return upstream.request('resources/unsubscribe', params, options);
  }

  exposedUri(upstream: Upstream, own: string): string {
    return this.#asked.get(keyOf(upstream, own)) ?? this.resources.exposeUri(upstream, own);
  }
}

function keyOf({ info }: Upstream, uri: string): string {
  return `${info.name} ${uri}`;
}

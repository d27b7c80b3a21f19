import { isObject, type JsonObject } from './json.js';
import { isRequestId, keyOf, type RequestId } from './messages.js';

type Listener = (params: JsonObject) => Promise<void> | undefined;

interface Route {
  readonly original: RequestId;
  readonly listener: Listener;
}

/** Leads progress notifications back to the request that asked for them. */
export class ProgressRoutes {
  readonly #routes = new Map<string | number, Route>();

  /** @param shared several parties send through this peer, so their tokens could clash */
  constructor(
    private readonly shared: boolean,
    private readonly capacity: number,
  ) {}

  /** Undefined when `params` ask for no progress; otherwise the params to send in their place. */
  open(
    id: number,
    params: JsonObject,
    listener: Listener,
  ): { params: JsonObject; close(): void } | undefined {
    const meta = params._meta;
    if (!isObject(meta) || !isRequestId(meta.progressToken)) return undefined;
    const route = { original: meta.progressToken, listener };
    const key = keyOf(this.shared ? id : route.original);
    this.#routes.set(key, route);
    // Routes of tasks are never closed, so the oldest makes room.
    for (const oldest of this.#routes.keys()) {
      if (this.#routes.size <= this.capacity) break;
      this.#routes.delete(oldest);
    }
    return {
      params: this.shared ? { ...params, _meta: { ...meta, progressToken: id } } : params,
      close: () => {
        if (this.#routes.get(key) === route) this.#routes.delete(key);
      },
    };
  }

  /** Progress for no open request is dropped. */
  deliver(params: JsonObject): Promise<void> | undefined {
    const token = params.progressToken;
    const route = isRequestId(token) ? this.#routes.get(keyOf(token)) : undefined;
    return route?.listener({ ...params, progressToken: route.original });
  }
}

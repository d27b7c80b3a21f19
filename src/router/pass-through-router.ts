import type { IncomingRequest, RequestOptions } from '../protocol/endpoint.js';
import { freezeJson, type Json, type JsonObject, memberAt } from '../protocol/json.js';
import { LISTEN, META, withMeta } from '../protocol/modern.js';
import { screenInputRequests } from '../upstreams/eras/input-requests.js';
import { LIST_KINDS, type ListKind } from '../upstreams/list-kinds.js';
import { entriesOf } from '../upstreams/listing.js';
import type { WrappedServer } from '../upstreams/wrapped-server.js';
import type { Relay } from './relay.js';
import type { Router } from './router.js';
import { LIST_OF, type Target, targetOf } from './targets.js';

const MAX_DEFINITIONS = 100_000;

/** For `wrap`: one server, and every message goes to it as it is, the handshake and pages included. */
export class PassThroughRouter implements Router {
  /** Learnt from the lists that the client asks for. */
  readonly #definitions = new Map<ListKind, Map<string, JsonObject>>();
  /** A subscription is known by its request's id, which differs on the two sides. */
  readonly #subscriptions = new Map<Json | undefined, Json | undefined>();

  constructor(
    private readonly server: WrappedServer,
    private readonly relay: Relay,
  ) {
    server.listen({
      request: (request) => relay.requestClient(server, request),
      notification: (method, params) =>
        relay.notifyClient(server, method, params, undefined, (passed) =>
          this.#exposeSubscription(passed),
        ),
      congested: (relieved) => relay.link.client.pause(relieved),
    });
  }

  async request(request: IncomingRequest): Promise<JsonObject> {
    const { method, params } = request;
    let target: Target | undefined;
    try {
      target = targetOf(method, params);
    } catch (error) {
      return this.relay.reject(request, error);
    }
    const definition = target && this.#definitions.get(LIST_OF[target.kind])?.get(target.name);
    let sent: JsonObject | undefined;
    const result = await this.relay.requestServer(this.server, request, {
      target: target && { ...target, definition },
      send: async (screened, options) => {
        sent = await this.#send(request, screened, options);
        return sent;
      },
    });
    // What a plugin changed for this caller is not for a shared cache.
    return result !== sent && result.cacheScope === 'public'
      ? { ...result, cacheScope: 'private' }
      : result;
  }

  notification(method: string, params: JsonObject): Promise<void> {
    return this.relay.notifyServer(this.server, method, params);
  }

  congested(relieved: Promise<void>): void {
    this.server.pause(relieved);
  }

  close(signal?: NodeJS.Signals): Promise<void> {
    return this.server.close(signal);
  }

  async #send(request: IncomingRequest, params: JsonObject, options: RequestOptions) {
    const { server, relay } = this;
    const { method, id, origin } = request;
    if (method === LISTEN) {
      let own: number | undefined;
      const onSent = (sent: number) => {
        own = sent;
        this.#subscriptions.set(sent, id);
      };
      const ended = server.request(method, params, { ...options, onSent });
      return ended
        .then((result) => this.#exposeSubscription(result))
        .finally(() => this.#subscriptions.delete(own));
    }
    const result = await server.request(method, params, options);
    const kind = LIST_KINDS.find((list) => list.method === method);
    if (kind) this.#learn(kind, result, params.cursor === undefined);
    if (!result.inputRequests || !origin) return result;
    const asker = { request: (question: IncomingRequest) => relay.requestClient(server, question) };
    return {
      ...result,
      inputRequests: await screenInputRequests(result.inputRequests, asker, origin),
    };
  }

  #exposeSubscription(message: JsonObject): JsonObject {
    const id = this.#subscriptions.get(memberAt(message, '_meta', META.subscription));
    return id === undefined ? message : withMeta(message, { [META.subscription]: id });
  }

  #learn(kind: ListKind, page: JsonObject, isFirstPage: boolean): void {
    const known = (!isFirstPage && this.#definitions.get(kind)) || new Map<string, JsonObject>();
    this.#definitions.set(kind, known);
    for (const [name, entry] of entriesOf(kind, page)) {
      if (known.size < MAX_DEFINITIONS) known.set(name, freezeJson(entry));
    }
  }
}

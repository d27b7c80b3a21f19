import type { IncomingRequest } from '../protocol/endpoint.js';
import { freezeJson, type JsonObject } from '../protocol/json.js';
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

  constructor(
    private readonly server: WrappedServer,
    private readonly relay: Relay,
  ) {
    server.listen({
      request: (request) => relay.requestClient(server, request),
      notification: (method, params) => relay.notifyClient(server, method, params),
      congested: (relieved) => relay.client.pause(relieved),
    });
  }

  request(request: IncomingRequest): Promise<JsonObject> {
    const { method, params } = request;
    let target: Target | undefined;
    try {
      target = targetOf(method, params);
    } catch (error) {
      return this.relay.reject(request, error);
    }
    if (target) {
      const definition = this.#definitions.get(LIST_OF[target.kind])?.get(target.name);
      return this.relay.requestServer(this.server, request, { target: { ...target, definition } });
    }
    const kind = LIST_KINDS.find((list) => list.method === method);
    return this.relay.requestServer(this.server, request, {
      send: async (screened, options) => {
        const result = await this.server.request(method, screened, options);
        if (kind) this.#learn(kind, result, screened.cursor === undefined);
        return result;
      },
    });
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

  #learn(kind: ListKind, page: JsonObject, isFirstPage: boolean): void {
    const known = (!isFirstPage && this.#definitions.get(kind)) || new Map<string, JsonObject>();
    this.#definitions.set(kind, known);
    for (const [name, entry] of entriesOf(kind, page)) {
      if (known.size < MAX_DEFINITIONS) known.set(name, freezeJson(entry));
    }
  }
}

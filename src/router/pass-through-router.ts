import type { IncomingRequest, RequestOptions } from '../protocol/endpoint.js';
import { GatewayError } from '../protocol/errors.js';
import { isArray, isObject, type Json, type JsonObject, memberAt } from '../protocol/json.js';
import { NO_PARAMS } from '../protocol/messages.js';
import { hasEnvelope, LISTEN, META, withMeta } from '../protocol/modern.js';
import { screenInputRequests, screenUnasked } from '../upstreams/eras/input-requests.js';
import { LIST_KINDS, type ListKind, PROMPTS, TOOLS } from '../upstreams/list-kinds.js';
import type { WrappedServer } from '../upstreams/wrapped-server.js';
import type { Relay } from './relay.js';
import type { Router } from './router.js';
import { LIST_OF, type Target, targetOf, withTargetName } from './targets.js';
import { WrappedDefinitions } from './wrapped-definitions.js';

const MAX_ASKED = 10_000;

/** What the plugins have asked of the router. */
export interface Wishes {
  /** From a tool's own name to the one that clients see. */
  readonly toolNames: ReadonlyMap<string, string>;
  readonly needsDefinitions: boolean;
}

/** For `wrap`: one server, and every message goes to it as it is, the handshake and pages included. */
export class PassThroughRouter implements Router {
  readonly #definitions: WrappedDefinitions;
  /** A subscription is known by its request's id, which differs on the two sides. */
  readonly #subscriptions = new Map<Json | undefined, Json | undefined>();
  /** The keys of the input requests that have passed the pipeline. */
  readonly #asked = new Set<string>();
  #wishes: Wishes;
  #ownNames: ReadonlyMap<string, string>;
  /** The lists that a client with a handshake has asked for. */
  readonly #listed = new Set<ListKind>();

  constructor(
    private readonly server: WrappedServer,
    private readonly relay: Relay,
    private readonly currentWishes: () => Wishes,
  ) {
    this.#definitions = new WrappedDefinitions(server);
    this.#wishes = currentWishes();
    this.#ownNames = ownNamesOf(this.#wishes);
    server.listen({
      request: (request) => relay.requestClient(server, request),
      notification: (method, params) => {
        this.#definitions.onNotification(method);
        return relay.notifyClient(server, method, params, undefined, (passed) =>
          this.#exposeSubscription(passed),
        );
      },
      congested: (relieved) => relay.link.client.pause(relieved),
    });
  }

  async request(request: IncomingRequest): Promise<JsonObject> {
    const { method, params } = request;
    let target: Target | undefined;
    try {
      target = this.#resolve(targetOf(method, params));
    } catch (error) {
      return this.relay.reject(request, error);
    }
    const kind = target ? LIST_OF[target.kind] : LIST_KINDS.find((list) => list.method === method);
    if (this.#wishes.needsDefinitions && (kind === TOOLS || kind === PROMPTS)) {
      await this.#definitions.complete(kind, params, target?.name);
    }
    const listed = kind && this.#definitions.of(kind);
    let sent: JsonObject | undefined;
    const result = await this.relay.requestServer(this.server, request, {
      listed,
      target: target && { ...target, definition: listed?.get(target.name) },
      params: target && this.#ownNames.size > 0 ? withTargetName(method, params, target) : params,
      send: async (screened, options) => {
        sent = await this.#send(request, screened, options);
        return sent;
      },
    });
    const shown = method === TOOLS.method ? this.#renamed(result) : result;
    // What a plugin changed for this caller is not for a shared cache.
    return shown !== sent && shown.cacheScope === 'public'
      ? { ...shown, cacheScope: 'private' }
      : shown;
  }

  notification(method: string, params: JsonObject): Promise<void> {
    return this.relay.notifyServer(this.server, method, params);
  }

  congested(relieved: Promise<void>): void {
    this.server.pause(relieved);
  }

  /** What the plugins let through has changed. */
  async refit(): Promise<void> {
    this.#wishes = this.currentWishes();
    this.#ownNames = ownNamesOf(this.#wishes);
    this.announceLists();
  }

  announceLists(): void {
    for (const { changed } of this.#listed)
      void this.relay.notifyClient(this.server, changed, NO_PARAMS);
  }

  close(signal?: NodeJS.Signals): Promise<void> {
    return this.server.close(signal);
  }

  #resolve(asked: Target | undefined): Target | undefined {
    if (asked?.kind !== 'tool') return asked;
    const own = this.#ownNames.get(asked.name);
    if (own !== undefined) return { kind: 'tool', name: own };
    if (!this.#wishes.toolNames.has(asked.name)) return asked;
    throw new GatewayError('unknown_tool', `Unknown tool: ${asked.name}`);
  }

  #renamed(list: JsonObject): JsonObject {
    if (this.#ownNames.size === 0 || !isArray(list.tools)) return list;
    const tools = list.tools.filter(isObject).flatMap((tool): JsonObject[] => {
      const name = this.#wishes.toolNames.get(String(tool.name));
      if (name !== undefined) return [{ ...tool, name }];
      return this.#ownNames.has(String(tool.name)) ? [] : [tool];
    });
    return { ...list, tools };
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
    const asker = { request: (question: IncomingRequest) => relay.requestClient(server, question) };
    if (params.inputResponses && origin)
      await screenUnasked(params.inputResponses, (key) => this.#asked.has(key), asker, origin);
    const result = await server.request(method, params, options);
    const kind = LIST_KINDS.find((list) => list.method === method);
    if (kind) this.#definitions.learn(kind, result);
    if (kind && !hasEnvelope(params)) this.#listed.add(kind);
    if (!result.inputRequests || !origin) return result;
    const inputRequests = await screenInputRequests(result.inputRequests, asker, origin);
    if (this.#asked.size > MAX_ASKED) this.#asked.clear();
    for (const key of Object.keys(inputRequests)) this.#asked.add(key);
    return { ...result, inputRequests };
  }

  #exposeSubscription(message: JsonObject): JsonObject {
    const id = this.#subscriptions.get(memberAt(message, '_meta', META.subscription));
    return id === undefined ? message : withMeta(message, { [META.subscription]: id });
  }
}

const ownNamesOf = ({ toolNames }: Wishes) =>
  new Map([...toolNames].map(([own, shown]) => [shown, own]));

import { deferred } from '../protocol/deferred.js';
import type { IncomingRequest } from '../protocol/endpoint.js';
import type { JsonObject } from '../protocol/json.js';
import { weightOf } from '../protocol/memory-budget.js';
import { NO_PARAMS } from '../protocol/messages.js';
import type { Origin } from '../protocol/origin.js';
import { LIST_CHANGES, type ListKind } from '../upstreams/list-kinds.js';
import type { UpstreamListener } from '../upstreams/membership.js';
import type { Upstream } from '../upstreams/upstream.js';
import type { Relay } from './relay.js';
import type { Subscriptions } from './subscriptions.js';
import {
  ClientTasks,
  exposeRelatedTask,
  exposeTask,
  restoreRelatedTask,
  TASK_STATUS,
} from './tasks.js';

/** What is kept for a client that has not finished its handshake, and may never. */
const MAX_HELD_BYTES = 512 * 1024;

/** Carries what servers send of their own accord to the client, once it is ready to listen. */
export class ServerTraffic implements UpstreamListener {
  readonly clientTasks = new ClientTasks();
  readonly #clientReady = deferred();
  #held: (() => Promise<void>)[] | undefined = [];
  #heldBytes = 0;
  #closed = false;

  constructor(
    private readonly relay: Relay,
    private readonly subscriptions: Subscriptions,
    private readonly onListChange: () => void,
  ) {}

  get isHolding(): boolean {
    return this.#held !== undefined;
  }

  /** Servers finish their handshakes before the client finishes its own. */
  async release(): Promise<void> {
    const held = this.#held;
    if (!held) return;
    this.#held = undefined;
    this.#clientReady.resolve();
    for (const send of held) await send();
  }

  close(): void {
    this.#closed = true;
  }

  congested(relieved: Promise<void>): void {
    this.relay.link.client.pause(relieved);
  }

  listChanged(upstream: Upstream, kind: ListKind): void {
    if (this.#closed) return;
    this.onListChange();
    void this.notification(upstream, kind.changed, NO_PARAMS);
  }

  async request(upstream: Upstream, request: IncomingRequest): Promise<JsonObject> {
    const { relay } = this;
    // A server may wait for this answer before it finishes its handshake.
    if (request.method === 'ping')
      return relay.requestClient(upstream, request, { send: () => ({}) });
    await this.#clientReady.promise;
    const { method } = request;
    const { client } = request.origin ?? relay.link;
    const aboutClientTask = method.startsWith('tasks/');
    return relay.requestClient(upstream, request, {
      send: (params, options) =>
        this.clientTasks.confine(upstream, request, async () => {
          if (aboutClientTask) return client.request(method, params, options);
          const exposed = exposeRelatedTask(upstream, params);
          return restoreRelatedTask(upstream, await client.request(method, exposed, options));
        }),
    });
  }

  async notification(
    upstream: Upstream,
    method: string,
    params: JsonObject,
    origin?: Origin,
  ): Promise<void> {
    const expose = (screened: JsonObject) => {
      const exposed = exposeRelatedTask(upstream, screened);
      if (method === TASK_STATUS) return exposeTask(upstream, exposed);
      if (method !== 'notifications/resources/updated') return exposed;
      return { ...exposed, uri: this.subscriptions.exposedUri(upstream, String(exposed.uri)) };
    };
    const send = () => this.relay.notifyClient(upstream, method, params, origin, expose);
    if (!this.#held) return send();
    // A client that has listed nothing yet needs no word of changes.
    if (LIST_CHANGES.has(method)) return;
    const weight = weightOf(params);
    if (this.#heldBytes + weight > MAX_HELD_BYTES) return;
    this.#heldBytes += weight;
    this.#held.push(send);
  }
}

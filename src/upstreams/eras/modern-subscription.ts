import { setTimeout as delay } from 'node:timers/promises';
import { Cancellation } from '../../protocol/cancellation.js';
import { type Deferred, deferred } from '../../protocol/deferred.js';
import { settlesWithin } from '../../protocol/duration.js';
import { GatewayError } from '../../protocol/errors.js';
import { isArray, type Json, type JsonObject, memberAt } from '../../protocol/json.js';
import { NO_PARAMS } from '../../protocol/messages.js';
import {
  ACKNOWLEDGED,
  LIST_SWITCHES,
  LISTEN,
  META,
  withEnvelope,
  withoutMeta,
} from '../../protocol/modern.js';
import type { Connection } from '../connections/connection.js';
import type { DialectHost } from './dialect.js';

const ACKNOWLEDGE_MS = 10_000;
const RETRY_MS = 500;
const MAX_RETRY_MS = 30_000;

interface Stream {
  id?: number;
  readonly cancellation: Cancellation;
  readonly acknowledged: Deferred<Json | undefined>;
}

/** The one `subscriptions/listen` on a modern server. A filter is fixed, so a change replaces it. */
export class ModernSubscription {
  readonly #lists: [string, string][];
  readonly #uris = new Set<string>();
  #current: Stream | undefined;
  #next: Stream | undefined;
  #changes: Promise<unknown> = Promise.resolve();
  #recovering = false;

  constructor(
    private readonly server: Connection,
    capabilities: Json | undefined,
    private readonly host: DialectHost,
  ) {
    const announces = ([, list]: [string, string]) => memberAt(capabilities, list, 'listChanged');
    this.#lists = Object.entries(LIST_SWITCHES).filter(announces);
    void server.closed.then(() => this.#current?.cancellation.cancel());
  }

  async open(): Promise<void> {
    await this.#replace().catch(() => void this.#recover());
  }

  async add(uri: string): Promise<void> {
    this.#uris.add(uri);
    try {
      const accepted = memberAt(await this.#replace(), 'resourceSubscriptions');
      if (isArray(accepted) && accepted.includes(uri)) return;
      throw new GatewayError(
        'invalid_params',
        'The server does not announce updates of this resource.',
      );
    } catch (error) {
      this.#uris.delete(uri);
      throw error;
    }
  }

  async remove(uri: string): Promise<void> {
    if (this.#uris.delete(uri)) await this.#replace();
  }

  /** Undefined for an acknowledgement, and for what comes on a stream that has been replaced. */
  incoming(method: string, params: JsonObject): JsonObject | undefined {
    const id = memberAt(params, '_meta', META.subscription);
    if (method !== ACKNOWLEDGED) {
      return id === undefined || id === this.#current?.id
        ? withoutMeta(params, META.subscription)
        : undefined;
    }
    if (this.#next && id === this.#next.id) {
      this.#current?.cancellation.cancel();
      this.#current = this.#next;
      this.#next.acknowledged.resolve(params.notifications);
      this.#next = undefined;
    }
    return undefined;
  }

  /** Resolves to the part of the filter that the server accepted. */
  #replace(): Promise<Json | undefined> {
    const replaced = this.#changes.then(() => this.#listen());
    this.#changes = replaced.catch(() => {});
    return replaced;
  }

  async #listen(): Promise<Json | undefined> {
    if (this.#lists.length === 0 && this.#uris.size === 0) {
      this.#current?.cancellation.cancel();
      return undefined;
    }
    const notifications: JsonObject = Object.fromEntries(this.#lists.map(([name]) => [name, true]));
    if (this.#uris.size > 0) notifications.resourceSubscriptions = [...this.#uris];
    const stream: Stream = { cancellation: new Cancellation(), acknowledged: deferred() };
    const { cancellation, acknowledged } = stream;
    const onEnd = (error: unknown) => {
      acknowledged.reject(error);
      if (this.#current === stream && !cancellation.cancelled) void this.#recover();
    };
    const onSent = (id: number) => Object.assign(stream, { id });
    this.#next = stream;
    this.server
      .request(LISTEN, withEnvelope({ notifications }, this.host.terms), { cancellation, onSent })
      .then(
        () => onEnd(new GatewayError('invalid_response', 'The server ended the subscription.')),
        onEnd,
      );
    if (await settlesWithin(acknowledged.promise, ACKNOWLEDGE_MS)) return acknowledged.promise;
    this.#next = undefined;
    cancellation.cancel();
    throw new GatewayError('timeout', 'The server did not acknowledge the subscription.');
  }

  async #recover(): Promise<void> {
    if (this.#recovering) return;
    this.#recovering = true;
    for (let wait = RETRY_MS; this.#recovering; wait = Math.min(2 * wait, MAX_RETRY_MS)) {
      await delay(wait, undefined, { ref: false });
      if (this.server.dead) return;
      this.#recovering = await this.#replace().then(
        () => false,
        () => true,
      );
    }
    // Whatever changed in the gap was not announced.
    for (const [, list] of this.#lists) {
      await this.host.notification(`notifications/${list}/list_changed`, NO_PARAMS);
    }
  }
}

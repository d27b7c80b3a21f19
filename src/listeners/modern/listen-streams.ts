import { type Deferred, deferred } from '../../protocol/deferred.js';
import { GatewayError } from '../../protocol/errors.js';
import { isArray, isObject, type Json, type JsonObject, memberAt } from '../../protocol/json.js';
import { ACKNOWLEDGED, LIST_SWITCHES, META, withMeta } from '../../protocol/modern.js';
import { isPartOf } from '../../upstreams/standing-requests.js';
import type { Round } from './round.js';

const MAX_STREAMS = 1000;
const MAX_URIS = 1000;

interface Stream {
  readonly methods: ReadonlySet<string>;
  readonly uris: readonly string[];
  readonly ended: Deferred;
  send(method: string, params: JsonObject): void;
}

/** Makes a request of the session on a round's behalf. */
type Ask = (round: Round, method: string, params: JsonObject) => Promise<JsonObject>;

/** A session's open `subscriptions/listen` requests, fed from what its servers announce. */
export class ListenStreams {
  readonly #streams = new Set<Stream>();
  readonly #subscribers = new Map<string, number>();
  #opening = 0;
  #ending = false;

  constructor(private readonly ask: Ask) {}

  /** Resolves when the stream has ended. */
  async listen(round: Round, filter: Json | undefined, capabilities: Json | undefined) {
    const wanted = urisIn(filter);
    if (this.#streams.size + this.#opening >= MAX_STREAMS) {
      throw new GatewayError('busy', `A client can listen on ${MAX_STREAMS} streams.`);
    }
    const lists = Object.entries(LIST_SWITCHES).filter(
      ([name, list]) => memberAt(filter, name) === true && memberAt(capabilities, list),
    );
    this.#opening++;
    const uris = (await Promise.all(wanted.map((uri) => this.#subscribe(round, uri)))).flat();
    this.#opening--;

    const { id, cancellation } = round.request;
    const tag = (message: JsonObject) => withMeta(message, { [META.subscription]: id });
    const stream: Stream = {
      methods: new Set(lists.map(([, list]) => `notifications/${list}/list_changed`)),
      uris,
      ended: deferred(),
      send: (method, params) => round.notify(method, tag(params)),
    };
    if (!cancellation.cancelled && !this.#ending) {
      const notifications: JsonObject = Object.fromEntries(lists.map(([name]) => [name, true]));
      if (uris.length > 0) notifications.resourceSubscriptions = uris;
      stream.send(ACKNOWLEDGED, { notifications });
      this.#streams.add(stream);
      cancellation.onCancel(() => stream.ended.resolve());
      await stream.ended.promise;
      this.#streams.delete(stream);
    }
    for (const uri of uris) this.#release(round, uri);
    return tag({});
  }

  deliver(method: string, params: JsonObject): void {
    const isUpdate = method === 'notifications/resources/updated';
    for (const { methods, uris, send } of this.#streams) {
      const wanted = isUpdate
        ? uris.some((uri) => isPartOf(String(params.uri), uri))
        : methods.has(method);
      if (wanted) send(method, params);
    }
  }

  endAll(): void {
    this.#ending = true;
    for (const { ended } of this.#streams) ended.resolve();
  }

  /** Each URI passes the pipeline by itself. One that is refused is left out of the acknowledgement. */
  async #subscribe(round: Round, uri: string): Promise<string[]> {
    this.#count(uri, 1);
    try {
      await this.ask(round, 'resources/subscribe', { uri });
      return [uri];
    } catch {
      this.#count(uri, -1);
      return [];
    }
  }

  #release(round: Round, uri: string): void {
    if (this.#count(uri, -1) > 0 || this.#ending) return;
    this.ask(round, 'resources/unsubscribe', { uri }).catch(() => {});
  }

  #count(uri: string, change: number): number {
    const count = (this.#subscribers.get(uri) ?? 0) + change;
    if (count > 0) this.#subscribers.set(uri, count);
    else this.#subscribers.delete(uri);
    return count;
  }
}

function urisIn(filter: Json | undefined): string[] {
  const uris = memberAt(filter, 'resourceSubscriptions') ?? [];
  if (
    isObject(filter) &&
    isArray(uris) &&
    uris.length <= MAX_URIS &&
    uris.every((uri) => typeof uri === 'string')
  ) {
    return [...new Set(uris)];
  }
  const message = `"notifications" must be an object, with at most ${MAX_URIS} URIs in "resourceSubscriptions".`;
  throw new GatewayError('invalid_params', message);
}

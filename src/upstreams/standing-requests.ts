import type { RequestOptions } from '../protocol/endpoint.js';
import type { JsonObject } from '../protocol/json.js';
import { reaches } from '../protocol/log-levels.js';
import type { Instance } from './instance.js';

const SET_LEVEL = 'logging/setLevel';

interface Demand {
  readonly subscribers: Map<string, number>;
  logLevel?: string;
}

/** What all of an instance's sessions want together. */
const demands = new WeakMap<Instance, Demand>();

/** An update may name a part of what was subscribed to. */
export function isPartOf(uri: string, whole: string): boolean {
  return uri === whole || uri.startsWith(whole.endsWith('/') ? whole : `${whole}/`);
}

/** One session's subscriptions and log level on an instance, which must not undo another's. */
export class StandingRequests {
  logLevel: string | undefined;
  readonly #uris = new Set<string>();
  readonly #demand: Demand;

  constructor(private readonly instance: Instance) {
    this.#demand = demands.get(instance) ?? { subscribers: new Map() };
    demands.set(instance, this.#demand);
  }

  follows(uri: string): boolean {
    return this.#uris.has(uri) || [...this.#uris].some((own) => isPartOf(uri, own));
  }

  async subscribe(params: JsonObject, options: RequestOptions): Promise<JsonObject> {
    const uri = String(params.uri);
    // Counted first, as an update may come right behind the answer.
    const isNew = this.#add(uri);
    try {
      return await this.instance.tellAll(uri, 'resources/subscribe', params, options);
    } catch (error) {
      if (isNew && this.#removeWasLast(uri)) this.instance.forget(uri);
      throw error;
    }
  }

  async unsubscribe(params: JsonObject, options: RequestOptions): Promise<JsonObject> {
    const uri = String(params.uri);
    if (!this.#removeWasLast(uri)) return {};
    this.instance.forget(uri);
    return this.instance.tellAll(undefined, 'resources/unsubscribe', params, options);
  }

  /** The server is told the most talkative level that any session wants; each filters for itself. */
  async setLogLevel(params: JsonObject, options: RequestOptions): Promise<JsonObject> {
    const { instance } = this;
    const wanted = this.#demand.logLevel;
    this.logLevel = String(params.level);
    if (!instance.audience.sole && wanted && reaches(this.logLevel, wanted)) return {};
    this.#demand.logLevel = this.logLevel;
    instance.remember(SET_LEVEL, SET_LEVEL, params);
    // This is no reason to start a lazy server, or to wait for one that is starting.
    return instance.balancer.state === 'running'
      ? instance.tellAll(SET_LEVEL, SET_LEVEL, params, options)
      : {};
  }

  /** For when the session ends and the instance goes on. */
  withdraw(): void {
    const goesOn = this.instance.shared || this.instance.audience.members.size > 1;
    for (const uri of goesOn ? this.#uris : []) this.unsubscribe({ uri }, {}).catch(() => {});
  }

  #add(uri: string): boolean {
    if (this.#uris.has(uri)) return false;
    const { subscribers } = this.#demand;
    this.#uris.add(uri);
    subscribers.set(uri, (subscribers.get(uri) ?? 0) + 1);
    return true;
  }

  #removeWasLast(uri: string): boolean {
    const { subscribers } = this.#demand;
    const left = (subscribers.get(uri) ?? 0) - (this.#uris.delete(uri) ? 1 : 0);
    if (left > 0) subscribers.set(uri, left);
    else subscribers.delete(uri);
    return left <= 0;
  }
}

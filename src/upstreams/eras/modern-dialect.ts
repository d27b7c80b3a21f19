import { setTimeout as delay } from 'node:timers/promises';
import { settlesWithin } from '../../protocol/duration.js';
import type { RequestOptions } from '../../protocol/endpoint.js';
import { errorCodes, GatewayError, hasCode } from '../../protocol/errors.js';
import { isArray, isObject, type JsonObject, memberAt, without } from '../../protocol/json.js';
import { NO_PARAMS } from '../../protocol/messages.js';
import {
  DISCOVER,
  InputRequired,
  META,
  TAKES_INPUT,
  TASKS_EXTENSION,
  withEnvelope,
  withoutMeta,
} from '../../protocol/modern.js';
import type { Terms } from '../../protocol/origin.js';
import type { Connection } from '../connections/connection.js';
import { type Dialect, type DialectHost, isModern } from './dialect.js';
import { askForInput, screenInputRequests, screenUnasked } from './input-requests.js';
import { afterFirstSend } from './legacy-dialect.js';
import { ModernSubscription } from './modern-subscription.js';
import { followTask } from './modern-tasks.js';

const MAX_ROUNDS = 20;
/** A server that returns only state is working, and is not asked again at once. */
const STATE_ONLY_PAUSE_MS = 250;
/** Lists wait this long for the subscription, so that no change falls between the two. */
const SUBSCRIPTION_WAIT_MS = 1000;

/** A 2026-07-28 server. */
export class ModernDialect implements Dialect {
  readonly #subscription: ModernSubscription;

  constructor(
    private readonly server: Connection,
    readonly hello: JsonObject,
    private readonly host: DialectHost,
  ) {
    this.#subscription = new ModernSubscription(server, hello.capabilities, host);
  }

  async subscribeToChanges(): Promise<void> {
    await settlesWithin(this.#subscription.open(), SUBSCRIPTION_WAIT_MS);
  }

  async request(method: string, params: JsonObject, options: RequestOptions): Promise<JsonObject> {
    if (method === 'ping') await this.#send(DISCOVER, NO_PARAMS, options);
    else if (method === 'resources/subscribe') await this.#subscription.add(String(params.uri));
    else if (method === 'resources/unsubscribe')
      await this.#subscription.remove(String(params.uri));
    // The log level goes with each request.
    else if (method !== 'logging/setLevel') {
      const relay = isModern(options.terms) ? this.#relayRound : this.#runAllRounds;
      return withoutMeta(await relay(method, params, options), META.server);
    }
    return {};
  }

  /** This era has no notification that a client could send. */
  notify(): void {}

  incoming(method: string, params: JsonObject): JsonObject | undefined {
    return this.#subscription.incoming(method, params);
  }

  /** For a modern client, which carries the state itself: nothing is kept here between rounds. */
  readonly #relayRound = async (method: string, params: JsonObject, options: RequestOptions) => {
    const { origin } = options;
    const { screened } = origin?.rounds?.brought ?? {};
    if (params.inputResponses && origin && TAKES_INPUT.has(method)) {
      await screenUnasked(
        params.inputResponses,
        (key) => isArray(screened) && screened.includes(key),
        this.host,
        origin,
      );
    }
    const result = await this.#send(method, params, options);
    const inputRequests =
      result.inputRequests &&
      origin &&
      (await screenInputRequests(result.inputRequests, this.host, origin));
    if (result.resultType === 'input_required') {
      if (inputRequests && origin?.rounds)
        origin.rounds.notes.screened = Object.keys(inputRequests);
      throw new InputRequired(inputRequests || undefined, stateOf(method, result));
    }
    const relayed = inputRequests ? { ...result, inputRequests } : result;
    return result.resultType === 'complete' ? without(relayed, 'resultType') : relayed;
  };

  readonly #runAllRounds = async (method: string, given: JsonObject, options: RequestOptions) => {
    const params = without(given, 'inputResponses', 'requestState', 'task');
    let result = await this.#send(method, params, options).catch((error) => {
      const isMissing = method === 'resources/read' && hasCode(error, 'invalid_params');
      throw isMissing ? Object.assign(error, { code: errorCodes.resource_not_found }) : error;
    });
    try {
      for (let round = 1; result.resultType === 'input_required'; round++) {
        if (round > MAX_ROUNDS) throw invalid(`asked for input more than ${MAX_ROUNDS} times`);
        const requestState = stateOf(method, result);
        const inputResponses = result.inputRequests
          ? await askForInput(result.inputRequests, this.host, options)
          : await delay(STATE_ONLY_PAUSE_MS, undefined);
        result = await this.#send(method, { ...params, inputResponses, requestState }, options);
      }
      if (result.resultType === 'task')
        result = await followTask(result, this.#send, this.host, options);
    } catch (error) {
      throw afterFirstSend(error);
    }
    if ((result.resultType ?? 'complete') === 'complete') return without(result, 'resultType');
    throw invalid('sent a kind of result that this client cannot take');
  };

  readonly #send = async (method: string, params: JsonObject, options: RequestOptions) => {
    const stamped = withEnvelope(params, this.#modernTerms(options.terms ?? this.host.terms));
    try {
      return await this.server.request(method, stamped, options);
    } catch (error) {
      if (!options.tool || !hasCode(error, 'header_mismatch')) throw error;
      // The server turned the call down unread, as its schema now asks for other headers.
      const tool = await this.host.relist(String(params.name));
      return this.server.request(method, stamped, { ...options, tool });
    }
  };

  /** Tasks are followed here for a legacy client, so it is as good as one that takes them. */
  #modernTerms(terms: Terms): Terms {
    if (isModern(terms)) return terms;
    const capabilities = { ...without(terms.capabilities, 'tasks') };
    if (memberAt(this.hello, 'capabilities', 'extensions', TASKS_EXTENSION)) {
      const { extensions } = capabilities;
      capabilities.extensions = { ...(isObject(extensions) && extensions), [TASKS_EXTENSION]: {} };
    }
    return { ...terms, capabilities };
  }
}

function stateOf(method: string, { inputRequests, requestState }: JsonObject): string | undefined {
  if (!TAKES_INPUT.has(method))
    throw invalid(`asked for input in answer to ${method.slice(0, 100)}`);
  if (typeof requestState === 'string') return requestState;
  if (requestState === undefined && isObject(inputRequests)) return undefined;
  throw invalid('asked for input without saying which');
}

function invalid(what: string): GatewayError {
  return new GatewayError('invalid_response', `The server ${what}.`);
}

import type { Gateway } from '../../pipeline/gateway.js';
import type { Session } from '../../pipeline/session.js';
import { Cancellation } from '../../protocol/cancellation.js';
import type { Endpoint, IncomingRequest } from '../../protocol/endpoint.js';
import { GatewayError, isGatewayError } from '../../protocol/errors.js';
import { type JsonObject, memberAt, without } from '../../protocol/json.js';
import { NO_PARAMS } from '../../protocol/messages.js';
import {
  DISCOVER,
  InputRequired,
  LISTEN,
  META,
  TAKES_INPUT,
  withMeta,
  withoutEnvelope,
} from '../../protocol/modern.js';
import type { ClientLink, Credentials } from '../../protocol/origin.js';
import { MODERN_VERSION } from '../../protocol/versions.js';
import type { MergingRouter } from '../../router/merging-router.js';
import { ListenStreams } from './listen-streams.js';
import { ModernCall, type Step } from './modern-call.js';
import { checkVisits, completed, toModernError, visitsIn } from './modern-forms.js';
import type { ParkedCalls } from './parked-calls.js';
import { RequestStates, resume, type State } from './request-state.js';
import type { Round } from './round.js';

const REMOVED = new Set([
  'initialize',
  'ping',
  'logging/setLevel',
  'resources/subscribe',
  'resources/unsubscribe',
  'tasks/result',
  'tasks/list',
]);

export interface ModernSetting {
  readonly gateway: Gateway;
  readonly parked: ParkedCalls;
  readonly transport: ClientLink['transport'];
  /** Whom the state that is handed out is bound to. */
  readonly subject: string;
  /** Takes no more from the client until the promise resolves, if the transport can do that. */
  readonly pause?: Endpoint['pause'];
}

/** Serves stateless requests from a session that it opens on their behalf. */
export class ModernClient implements Endpoint {
  readonly session: Session<MergingRouter>;
  /** Requests and parked calls that are not over yet. */
  busy = 0;
  readonly #link: ClientLink & { credentials: Credentials };
  readonly #states: RequestStates;
  readonly #streams = new ListenStreams((round, method, params) =>
    this.session.request(this.#onBehalf(round, method, params)),
  );
  #opening: Promise<JsonObject> | undefined;
  #hello: JsonObject | undefined;

  constructor(private readonly setting: ModernSetting) {
    const { gateway, transport, subject } = setting;
    this.#link = { client: this, transport, credentials: {}, subject: setting.subject };
    this.#states = new RequestStates(gateway.signer, subject, gateway.config.inputWaitMs);
    this.session = gateway.serve(this.#link);
  }

  /** @throws GatewayError for a method that needs no session to be turned down */
  static checkMethod(method: string): void {
    if (!REMOVED.has(method)) return;
    throw new GatewayError(
      'method_not_found',
      `Method not found: ${MODERN_VERSION} has no ${method}.`,
    );
  }

  async answer(round: Round): Promise<JsonObject> {
    const { method, params } = round.request;
    this.#link.credentials = round.credentials;
    this.busy++;
    try {
      const hello = this.#hello ?? (await this.#open(round));
      const result = await this.#dispatch(round, hello);
      return withMeta(completed(method, result), { [META.server]: hello.serverInfo });
    } catch (error) {
      throw toModernError(error, params);
    } finally {
      this.busy--;
    }
  }

  /** Outside a call, this era has no way to ask a client anything. */
  request(method: string): Promise<JsonObject> {
    const message = `This client takes ${method.slice(0, 100)} only within a call, and Gatekit cannot tell which call it is for.`;
    return Promise.reject(new GatewayError('caller_unknown', message));
  }

  notify(method: string, params: JsonObject): void {
    this.#streams.deliver(method, params);
  }

  pause(until: Promise<void>): void {
    this.setting.pause?.(until);
  }

  endStreams(): void {
    this.#streams.endAll();
  }

  close(signal?: NodeJS.Signals): Promise<void> {
    this.endStreams();
    return this.session.close(signal);
  }

  #open(round: Round): Promise<JsonObject> {
    const { version, capabilities, client = { name: 'unknown', version: '0' } } = round.terms;
    const greeting = { protocolVersion: version, capabilities, clientInfo: client };
    this.#opening ??= this.session
      .request(this.#onBehalf(round, 'initialize', greeting))
      .then(async (hello) => {
        await this.session.notification('notifications/initialized', NO_PARAMS);
        this.#hello = hello;
        return hello;
      })
      .catch((error) => {
        // It never reached the router, and there may be room the next time.
        if (isGatewayError(error, 'busy')) this.#opening = undefined;
        throw error;
      });
    return this.#opening;
  }

  /** A request that the client did not make, and so cannot cancel. */
  #onBehalf(
    { credentials, party, terms }: Round,
    method: string,
    params: JsonObject,
  ): IncomingRequest {
    const origin = { link: this.#link, client: this, credentials, party, terms };
    return { method, params, cancellation: new Cancellation(), origin };
  }

  async #dispatch(round: Round, { capabilities, instructions }: JsonObject): Promise<JsonObject> {
    const { method } = round.request;
    const params = withoutEnvelope(round.request.params);
    if (method !== DISCOVER && method !== LISTEN) return this.#call(round, params);
    const request = this.#onBehalf(round, method, params);
    if (method === DISCOVER) {
      return this.session.answer(request, () => ({
        supportedVersions: [MODERN_VERSION],
        capabilities,
        instructions,
      }));
    }
    const { notifications } = await this.session.answer(request, (passed) => passed);
    return this.#streams.listen(round, notifications, capabilities);
  }

  async #call(round: Round, params: JsonObject): Promise<JsonObject> {
    const { method } = round.request;
    const inputRequired = (inputRequests: JsonObject | undefined, state: State | undefined) => ({
      resultType: 'input_required',
      inputRequests,
      requestState: state && this.#states.seal(state, method, params),
    });
    let call: ModernCall;
    try {
      const state = TAKES_INPUT.has(method) ? this.#states.open(method, params) : {};
      if (state.visits) checkVisits(params.inputResponses);
      call = state.parked
        ? this.setting.parked.take(state.parked)
        : this.#begin(round, params, state);
    } catch (error) {
      // By way of the pipeline, so that a forged or replayed state is on record.
      return this.session.answer(this.#onBehalf(round, method, params), () => {
        throw error;
      });
    }
    let step: Step;
    try {
      step = await call.attend(round, params.inputResponses);
    } catch (error) {
      const { notes = {} } = call.incoming.origin?.rounds ?? {};
      if (error instanceof InputRequired) {
        const isNeeded = error.state !== undefined || Object.keys(notes).length > 0;
        return inputRequired(
          error.requests,
          isNeeded ? { upstream: error.state, notes } : undefined,
        );
      }
      const visits =
        TAKES_INPUT.has(method) &&
        memberAt(round.terms.capabilities, 'elicitation', 'url') &&
        visitsIn(error);
      if (visits) return inputRequired(visits, { visits: true, notes });
      throw error;
    }
    return 'result' in step
      ? step.result
      : inputRequired(step.questions, { parked: this.setting.parked.park(call) });
  }

  #begin(round: Round, given: JsonObject, state: State): ModernCall {
    const { params, rounds } = resume(state, without(given, 'task'));
    const call = new ModernCall(
      this.#link,
      round,
      params,
      TAKES_INPUT.has(round.request.method) ? rounds : undefined,
    );
    const done = () => this.busy--;
    const outcome = this.session.request(call.incoming);
    this.busy++;
    outcome.then(done, done);
    call.follow(outcome);
    return call;
  }
}

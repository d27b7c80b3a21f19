import { Cancellation, cancelledError } from '../../protocol/cancellation.js';
import { type Deferred, deferred } from '../../protocol/deferred.js';
import type { Endpoint, IncomingRequest, RequestOptions } from '../../protocol/endpoint.js';
import { GatewayError } from '../../protocol/errors.js';
import { isObject, type Json, type JsonObject, memberAt, without } from '../../protocol/json.js';
import { LOG_MESSAGE, reaches } from '../../protocol/log-levels.js';
import {
  INPUT_CAPABILITY,
  META,
  TAKES_INPUT,
  withoutEnvelope,
  withoutMeta,
} from '../../protocol/modern.js';
import type { ClientLink, Rounds } from '../../protocol/origin.js';
import type { Round } from './round.js';

const MAX_QUESTIONS = 100;

interface Question {
  readonly method: string;
  readonly params: JsonObject;
  readonly answer: Deferred<JsonObject>;
}

/** How a round ends: with the call's result, or with questions while the call goes on waiting. */
export type Step = { readonly result: JsonObject } | { readonly questions: JsonObject };

/**
 * A modern client's call, as the rest of the gateway sees it: a client that can be asked things.
 * A question ends the current round, and the next round brings its answer. The call runs once.
 */
export class ModernCall implements Endpoint {
  readonly incoming: IncomingRequest;
  readonly #questions = new Map<string, Question>();
  #asked = 0;
  #attending: { round: Round; step: Deferred<Step> } | undefined;
  #finished: Promise<Step> | undefined;

  /** @param params the first round's, without what is there for the transport */
  constructor(link: ClientLink, first: Round, params: JsonObject, rounds?: Rounds) {
    const { credentials, party, terms, checkCall } = first;
    const refused = (details: JsonObject) => this.#attending?.round.refused?.(details);
    const origin = { link, client: this, credentials, party, terms, checkCall, refused, rounds };
    this.incoming = {
      method: first.request.method,
      params,
      cancellation: new Cancellation(),
      origin,
    };
  }

  /** Takes the promise of the call's result. */
  follow(outcome: Promise<JsonObject>): void {
    const finished = outcome.then((result) => ({ result }));
    const finish = () => {
      this.#finished = finished;
      this.#dropQuestions();
      this.#endRound(finished);
    };
    finished.then(finish, finish);
  }

  attend(round: Round, answers?: Json): Promise<Step> {
    if (this.#finished) return this.#finished;
    const { request } = round;
    const step = deferred<Step>();
    this.#attending = { round, step };
    // The first round's token may have expired while the person thought.
    Object.assign(this.incoming.origin ?? {}, { credentials: round.credentials });
    request.screenCancellation = async (notice) =>
      (await this.incoming.screenCancellation?.(withoutEnvelope(notice))) ?? {};
    request.cancellation.onCancel(
      (notice) => this.#attending?.round === round && this.cancel(notice),
    );
    if (request.cancellation.cancelled) this.cancel();
    for (const [key, { answer }] of this.#questions) {
      const given = memberAt(answers, key);
      if (isObject(given) && this.#questions.delete(key)) answer.resolve(given);
    }
    this.#putQuestions();
    return step.promise;
  }

  cancel(notice?: JsonObject): void {
    this.incoming.cancellation.cancel(notice);
    this.#dropQuestions();
  }

  async request(method: string, params: JsonObject, { cancellation }: RequestOptions = {}) {
    const kind = INPUT_CAPABILITY.get(method);
    if (!kind || this.#finished || !TAKES_INPUT.has(this.incoming.method)) throw cannotAsk(method);
    if (this.#questions.size >= MAX_QUESTIONS) {
      throw new GatewayError(
        'busy',
        `The client has ${MAX_QUESTIONS} questions to answer already.`,
      );
    }
    const key = `${kind}_${++this.#asked}`;
    const answer = deferred<JsonObject>();
    const asked = withoutMeta(
      without(params, 'elicitationId', 'task'),
      META.relatedTask,
      'progressToken',
    );
    this.#questions.set(key, { method, params: asked, answer });
    cancellation?.onCancel(() => this.#questions.delete(key) && answer.reject(cancelledError()));
    // Questions that a server asks together reach the client together.
    setImmediate(() => this.#putQuestions());
    return answer.promise;
  }

  notify(method: string, params: JsonObject): void {
    const round = this.#attending?.round;
    if (method === LOG_MESSAGE) {
      const logLevel = round?.terms.logLevel;
      if (logLevel && reaches(params.level, logLevel)) round.notify(method, params);
    } else if (method === 'notifications/progress') {
      const progressToken = memberAt(round?.request.params, '_meta', 'progressToken');
      if (progressToken !== undefined) round?.notify(method, { ...params, progressToken });
    } else if (!method.startsWith('notifications/tasks/')) {
      round?.notify(method, params);
    }
  }

  pause(): void {}

  #putQuestions(): void {
    if (this.#questions.size === 0) return;
    const questions = [...this.#questions].map(([key, { method, params }]) => [
      key,
      { method, params },
    ]);
    this.#endRound({ questions: Object.fromEntries(questions) });
  }

  #endRound(step: Step | Promise<Step>): void {
    this.#attending?.step.resolve(step);
    this.#attending = undefined;
  }

  #dropQuestions(): void {
    for (const { answer } of this.#questions.values()) answer.reject(cancelledError());
    this.#questions.clear();
  }
}

export function cannotAsk(method: string): GatewayError {
  const message = `This client takes ${method.slice(0, 100)} only during a tool call, a prompt or a read, if at all.`;
  return new GatewayError('method_not_found', message);
}

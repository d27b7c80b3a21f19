// What a modern server asks of the client inside a result. Each question passes the pipeline as a
// request of its own, exactly as one from a legacy server does.
import { randomUUID } from 'node:crypto';
import { Cancellation } from '../../protocol/cancellation.js';
import type { Endpoint, Receiver, RequestOptions } from '../../protocol/endpoint.js';
import { GatewayError } from '../../protocol/errors.js';
import { isObject, type Json, type JsonObject } from '../../protocol/json.js';
import { NO_PARAMS } from '../../protocol/messages.js';
import { INPUT_CAPABILITY, InputRequired } from '../../protocol/modern.js';
import type { Origin } from '../../protocol/origin.js';

const MAX_QUESTIONS = 100;

type Asker = Pick<Receiver, 'request'>;

function questionsIn(requests: Json | undefined) {
  const entries = Object.entries(isObject(requests) ? requests : {});
  const invalid = (what: string) =>
    new GatewayError('invalid_response', `The server asked for ${what}.`);
  if (entries.length > MAX_QUESTIONS) throw invalid(`more than ${MAX_QUESTIONS} inputs at once`);
  return entries.map(([key, request]) => {
    const { method, params = NO_PARAMS } = isObject(request) ? request : NO_PARAMS;
    if (typeof method === 'string' && INPUT_CAPABILITY.has(method) && isObject(params)) {
      return { key, method, params };
    }
    throw invalid('input that is not elicitation, sampling or roots');
  });
}

/** For a client that takes requests: resolves to its answers, under the server's keys. */
export async function askForInput(
  requests: Json | undefined,
  asker: Asker,
  options: RequestOptions,
) {
  const cancellation = new Cancellation();
  options.cancellation?.onCancel(() => cancellation.cancel());
  const answers = questionsIn(requests).map(async ({ key, method, params }) => {
    // Only 2025-11-25 wants an id for a URL elicitation.
    const asked = params.mode === 'url' ? { elicitationId: randomUUID(), ...params } : params;
    return [
      key,
      await asker.request({ method, params: asked, cancellation, origin: options.origin }),
    ] as const;
  });
  try {
    return Object.fromEntries(await Promise.all(answers));
  } finally {
    // If one question failed, nobody need go on with the others.
    cancellation.cancel();
  }
}

/** For a client that answers by repeating its request: resolves to what the pipeline let through. */
export async function screenInputRequests(
  requests: Json | undefined,
  asker: Asker,
  origin: Origin,
) {
  const screened = questionsIn(requests).map(async ({ key, method, params }) => {
    let passed: JsonObject | undefined;
    const client: Endpoint = {
      request(_method, allowed) {
        passed = { method, params: allowed === NO_PARAMS ? undefined : allowed };
        return Promise.reject(new InputRequired());
      },
      notify() {},
      pause() {},
    };
    const { link, credentials, party, terms, person = origin.client } = origin;
    const request = {
      method,
      params,
      cancellation: new Cancellation(),
      origin: { link, credentials, party, terms, client, person },
    };
    await asker.request(request).catch((error) => {
      if (!passed) throw error;
    });
    if (passed) return [key, passed] as const;
    throw new GatewayError(
      'invalid_request',
      `A plugin answered ${method}, which only a legacy client allows.`,
    );
  });
  return Object.fromEntries(await Promise.all(screened));
}

/** By what an answer holds, the question that it would be the answer to. */
const ANSWER_MEMBERS = {
  roots: 'roots/list',
  action: 'elicitation/create',
  model: 'sampling/createMessage',
  role: 'sampling/createMessage',
};

/** A client may answer before it is asked. Then the question that it answers passes the pipeline now. */
export async function screenUnasked(
  answers: Json | undefined,
  isAsked: (key: string) => boolean,
  asker: Asker,
  origin: Origin,
) {
  const unasked = Object.entries(isObject(answers) ? answers : {}).filter(([key]) => !isAsked(key));
  const methods = Object.entries(ANSWER_MEMBERS).flatMap(([member, method]) =>
    unasked.some(([, answer]) => isObject(answer) && member in answer) ? method : [],
  );
  await screenInputRequests(
    Object.fromEntries(methods.map((method) => [method, { method }])),
    asker,
    origin,
  );
}

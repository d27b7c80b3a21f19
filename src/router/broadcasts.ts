// Requests that concern every server at once, other than the four lists.
import type { IncomingRequest } from '../protocol/endpoint.js';
import { GatewayError } from '../protocol/errors.js';
import { isArray, type JsonObject } from '../protocol/json.js';
import { isLogLevel, LEVELS } from '../protocol/log-levels.js';
import type { Upstream } from '../upstreams/upstream.js';
import { gather } from './gather.js';
import type { Leg, Relay } from './relay.js';
import { exposeTask } from './tasks.js';

export interface BroadcastParts {
  readonly upstreams: readonly Upstream[];
  readonly relay: Relay;
  readonly patienceMs: number;
}

export async function setLogLevel(request: IncomingRequest, parts: BroadcastParts) {
  if (!isLogLevel(request.params.level)) {
    const error = new GatewayError(
      'invalid_params',
      `The level must be one of ${LEVELS.join(', ')}.`,
    );
    return parts.relay.reject(request, error);
  }
  const upstreams = parts.upstreams.filter((one) => one.usable && one.mayOffer('logging'));
  await broadcast(
    request,
    upstreams,
    parts,
    (upstream) => (screened, options) => upstream.standing.setLogLevel(screened, options),
  );
  return {};
}

export async function listTasks(request: IncomingRequest, parts: BroadcastParts) {
  const upstreams = parts.upstreams.filter(
    (one) => one.status.state === 'running' && one.mayOffer('tasks', 'list'),
  );
  const answers = await broadcast(
    request,
    upstreams,
    parts,
    (upstream) => (params, options) => upstream.request(request.method, params, options),
  );
  const tasks = answers.flatMap(([upstream, { tasks }]) =>
    isArray(tasks) ? tasks.map((task) => exposeTask(upstream, task)) : [],
  );
  return { tasks };
}

/** The answers that came in time. It fails only if every server does. */
async function broadcast(
  request: IncomingRequest,
  upstreams: readonly Upstream[],
  { relay, patienceMs }: BroadcastParts,
  sender: (upstream: Upstream) => Leg['send'],
): Promise<[Upstream, JsonObject][]> {
  if (upstreams.length === 0) return relay.answer(request, () => ({})).then(() => []);
  const legs = upstreams.map(async (upstream): Promise<[Upstream, JsonObject]> => {
    return [upstream, await relay.requestServer(upstream, request, { send: sender(upstream) })];
  });
  const outcomes = await gather(legs, patienceMs);
  if (outcomes.every((outcome) => outcome?.status === 'rejected')) throw outcomes[0]?.reason;
  return outcomes.flatMap((outcome) => (outcome?.status === 'fulfilled' ? [outcome.value] : []));
}

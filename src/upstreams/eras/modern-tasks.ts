import { setTimeout as delay } from 'node:timers/promises';
import { cancelledError } from '../../protocol/cancellation.js';
import { formatDuration, timerDelay } from '../../protocol/duration.js';
import type { RequestOptions } from '../../protocol/endpoint.js';
import { GatewayError, RpcError } from '../../protocol/errors.js';
import { isObject, type JsonObject, without } from '../../protocol/json.js';
import type { DialectHost } from './dialect.js';
import { askForInput } from './input-requests.js';

const FIRST_POLL_MS = 50;
const DEFAULT_POLL_MS = 1000;

type Send = (method: string, params: JsonObject, options: RequestOptions) => Promise<JsonObject>;

/** A legacy client takes no task that it did not ask for, so this follows one to its result. */
export async function followTask(
  created: JsonObject,
  send: Send,
  host: DialectHost,
  options: RequestOptions,
) {
  const { taskId } = created;
  const { cancellation, maxTimeoutMs = Number.POSITIVE_INFINITY } = options;
  const deadline = performance.now() + maxTimeoutMs;
  const answered: string[] = [];
  try {
    for (let task = created, wait = FIRST_POLL_MS; performance.now() < deadline; wait *= 2) {
      const { pollIntervalMs } = task;
      const interval =
        typeof pollIntervalMs === 'number'
          ? Math.max(pollIntervalMs, FIRST_POLL_MS)
          : DEFAULT_POLL_MS;
      await delay(timerDelay(Math.min(wait, interval)), undefined, {
        signal: cancellation?.signal,
      }).catch(() => {
        throw cancelledError();
      });
      task = await send('tasks/get', { taskId }, options);
      if (task.status !== 'working' && task.status !== 'input_required') return outcomeOf(task);
      // A server may go on showing a question for a while after it was answered.
      const open = isObject(task.inputRequests) ? without(task.inputRequests, ...answered) : {};
      if (Object.keys(open).length === 0) continue;
      answered.push(...Object.keys(open));
      await send(
        'tasks/update',
        { taskId, inputResponses: await askForInput(open, host, options) },
        options,
      );
      wait = FIRST_POLL_MS;
    }
    const message = `The server's task was cancelled after ${formatDuration(maxTimeoutMs)}, but may have taken effect.`;
    throw new GatewayError('timeout', message);
  } catch (error) {
    send('tasks/cancel', { taskId }, { ...options, cancellation: undefined }).catch(() => {});
    throw error;
  }
}

function outcomeOf({ status, result, error }: JsonObject): JsonObject {
  if (status === 'completed' && isObject(result)) return result;
  if (isObject(error)) throw RpcError.fromJSON(error);
  if (status === 'cancelled') throw new GatewayError('cancelled', 'The server cancelled its task.');
  throw new GatewayError('invalid_response', "The server's task ended with no result.");
}

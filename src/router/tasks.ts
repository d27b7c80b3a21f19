// Turns the task ids in messages into the client's, and back.
import type { IncomingRequest } from '../protocol/endpoint.js';
import { isArray, isObject, type Json, type JsonObject, memberAt } from '../protocol/json.js';
import { META } from '../protocol/modern.js';
import type { Server } from '../upstreams/server.js';
import { unknownTask } from '../upstreams/task-requests.js';
import type { Upstream } from '../upstreams/upstream.js';

const RELATED = META.relatedTask;
const MAX_CLIENT_TASKS = 10_000;

export const TASK_METHODS = new Set(['tasks/get', 'tasks/result', 'tasks/update', 'tasks/cancel']);
export const TASK_STATUS = 'notifications/tasks/status';

/** For an object that has a `taskId` of its own. */
export function exposeTask(server: Upstream, task: JsonObject): JsonObject;
export function exposeTask(server: Upstream, task: Json): Json;
export function exposeTask(server: Upstream, task: Json): Json {
  if (!isObject(task) || typeof task.taskId !== 'string') return task;
  return { ...task, taskId: server.taskIds.expose(task.taskId) };
}

export function exposeRelatedTask(server: Upstream, message: JsonObject): JsonObject {
  return withRelated(message, (related) => exposeTask(server, related));
}

export function restoreRelatedTask(server: Upstream, message: JsonObject): JsonObject {
  return withRelated(message, (related) => {
    const taskId = server.taskIds.restore(related.taskId);
    // An id that is not this caller's could still be a task of somebody else on the server.
    return taskId === undefined ? undefined : { ...related, taskId };
  });
}

function withRelated(
  message: JsonObject,
  change: (related: JsonObject) => JsonObject | undefined,
): JsonObject {
  const meta = message._meta;
  if (!isObject(meta) || !isObject(meta[RELATED])) return message;
  return { ...message, _meta: { ...meta, [RELATED]: change(meta[RELATED]) } };
}

/** Tasks that the client runs for servers. Each server sees only those it asked for. */
export class ClientTasks {
  readonly #owners = new Map<Json | undefined, Server>();

  ownerOf(taskId: Json | undefined): Server | undefined {
    return this.#owners.get(taskId);
  }

  /** Wraps the sending of a server's request to the client. */
  async confine(
    server: Server,
    { method, params }: IncomingRequest,
    send: () => Promise<JsonObject>,
  ): Promise<JsonObject> {
    if (TASK_METHODS.has(method) && this.ownerOf(params.taskId) !== server) throw unknownTask();
    const result = await send();
    const created = memberAt(result, 'task', 'taskId');
    if (typeof created === 'string') this.#remember(created, server);
    if (method !== 'tasks/list' || !isArray(result.tasks)) return result;
    const own = result.tasks.filter((task) => this.ownerOf(memberAt(task, 'taskId')) === server);
    return { ...result, tasks: own };
  }

  #remember(taskId: string, server: Server): void {
    this.#owners.set(taskId, server);
    if (this.#owners.size > MAX_CLIENT_TASKS) this.#owners.delete(this.#owners.keys().next().value);
  }
}

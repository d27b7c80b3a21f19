// Tasks (2025-11-25). Each server picks its own ids, so the client sees them as `<server>__<id>`.
import type { IncomingRequest } from '../protocol/endpoint.js';
import { GatewayError } from '../protocol/errors.js';
import { isArray, isObject, type Json, type JsonObject, memberAt } from '../protocol/json.js';
import type { Server } from '../upstreams/server.js';

const RELATED = 'io.modelcontextprotocol/related-task';
const MAX_CLIENT_TASKS = 10_000;

export const TASK_METHODS = new Set(['tasks/get', 'tasks/result', 'tasks/cancel']);
export const TASK_STATUS = 'notifications/tasks/status';

/** Splits at the first separator, which no server's name holds. */
export function splitTaskId(id: Json | undefined): { server: string; own: string } | undefined {
  const at = typeof id === 'string' ? id.indexOf('__') : -1;
  if (typeof id !== 'string' || at === -1) return undefined;
  return { server: id.slice(0, at), own: id.slice(at + 2) };
}

export function unknownTask(): GatewayError {
  return new GatewayError('unknown_task', 'There is no task with this id.');
}

/** For an object that has a `taskId` of its own. */
export function exposeTask(server: Server, task: JsonObject): JsonObject;
export function exposeTask(server: Server, task: Json): Json;
export function exposeTask({ info }: Server, task: Json): Json {
  if (!isObject(task) || typeof task.taskId !== 'string') return task;
  return { ...task, taskId: `${info.name}__${task.taskId}` };
}

export function exposeRelatedTask(server: Server, message: JsonObject): JsonObject {
  return withRelated(message, (related) => exposeTask(server, related));
}

export function restoreRelatedTask({ info }: Server, message: JsonObject): JsonObject {
  return withRelated(message, (related) => {
    const id = splitTaskId(related.taskId);
    return id?.server === info.name ? { ...related, taskId: id.own } : related;
  });
}

function withRelated(message: JsonObject, change: (related: JsonObject) => JsonObject): JsonObject {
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

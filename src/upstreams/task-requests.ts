import type { RequestOptions } from '../protocol/endpoint.js';
import { GatewayError } from '../protocol/errors.js';
import { isArray, type JsonObject, memberAt } from '../protocol/json.js';
import type { Instance } from './instance.js';
import { fetchAllPages } from './listing.js';

const TASKS = { method: 'tasks/list', member: 'tasks' };

export function unknownTask(): GatewayError {
  return new GatewayError('unknown_task', 'There is no task with this id.');
}

/** Takes a request about a task to the replica that has it, if the task is the caller's. */
export class TaskRequests {
  constructor(private readonly instance: Instance) {}

  async request(
    method: string,
    params: JsonObject,
    options: RequestOptions,
    subject: string,
  ): Promise<JsonObject> {
    if (method === TASKS.method) return this.#list(options, subject);
    const { audience, balancer, shared, isStateless } = this.instance;
    const { taskId } = params;
    const replica = balancer.running.find(
      ({ claims }) => claims.get('task', taskId)?.subject === subject,
    );
    if (replica) {
      // What the task asks from now on goes to the session that asked about it last.
      audience.claim(replica, 'task', taskId, options.origin);
      return replica.request(method, params, options);
    }
    // A new run of the server may have given the same id to somebody else's task.
    if (shared && !isStateless) throw unknownTask();
    return (await balancer.request(method, params, options)).result;
  }

  async #list(options: RequestOptions, subject: string): Promise<JsonObject> {
    const { balancer, shared } = this.instance;
    const lists = balancer.running.map(async (replica) => {
      const { tasks } = await fetchAllPages('a server', TASKS, (method, params) =>
        replica.request(method, params, options),
      );
      const all = isArray(tasks) ? tasks : [];
      return shared
        ? all.filter(
            (task) => replica.claims.get('task', memberAt(task, 'taskId'))?.subject === subject,
          )
        : all;
    });
    return { tasks: (await Promise.all(lists)).flat() };
  }
}

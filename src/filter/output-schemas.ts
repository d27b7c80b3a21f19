import type { Context } from '../pipeline/contract.js';
import { isObject, type Json, type JsonObject, memberAt } from '../protocol/json.js';

const MAX_TASKS = 10_000;

/** Knows the schema that a client will hold a result to, even if it comes later, from a task. */
export class OutputSchemas {
  readonly #ofTasks = new Map<string, JsonObject>();

  schemaFor(ctx: Context, result: JsonObject): JsonObject | undefined {
    const keyOf = (taskId: Json) => `${ctx.server?.name} ${taskId}`;
    if (ctx.method !== 'tools/call') {
      const { taskId } = ctx.params;
      return taskId === undefined ? undefined : this.#ofTasks.get(keyOf(taskId));
    }
    const schema = ctx.target?.definition?.outputSchema;
    if (!isObject(schema)) return undefined;
    const created = result.taskId ?? memberAt(result, 'task', 'taskId');
    if (created === undefined) return schema;
    this.#ofTasks.set(keyOf(created), schema);
    if (this.#ofTasks.size > MAX_TASKS)
      this.#ofTasks.delete(this.#ofTasks.keys().next().value ?? '');
    return schema;
  }
}

import type { Endpoint, RequestOptions } from '../../protocol/endpoint.js';
import { isGatewayError, outcomeUnknown } from '../../protocol/errors.js';
import { type JsonObject, memberAt, without } from '../../protocol/json.js';
import { META, withoutEnvelope, withoutMeta } from '../../protocol/modern.js';
import { type Dialect, type DialectHost, isModern } from './dialect.js';

/** A server with a handshake. The internal exchange is modelled on it, so little changes here. */
export class LegacyDialect implements Dialect {
  constructor(
    private readonly server: Endpoint,
    readonly hello: JsonObject,
    private readonly host: DialectHost,
  ) {}

  request(method: string, params: JsonObject, options: RequestOptions): Promise<JsonObject> {
    // An envelope would have a server of both eras answer in the one that nobody is screening.
    if (!isModern(options.terms))
      return this.server.request(method, withoutEnvelope(params), options);
    const plain = without(params, 'inputResponses', 'requestState', 'task');
    const needsTask = memberAt(options.tool, 'execution', 'taskSupport') === 'required';
    return needsTask
      ? this.#runAsTask(plain, options)
      : this.server.request(method, plain, options);
  }

  notify(method: string, params: JsonObject): void {
    this.server.notify(method, withoutEnvelope(params));
  }

  incoming(_method: string, params: JsonObject): JsonObject {
    return params;
  }

  /** A modern client cannot ask for a task, so to it this is one long call. */
  async #runAsTask(params: JsonObject, options: RequestOptions): Promise<JsonObject> {
    const created = await this.server.request('tools/call', { ...params, task: {} }, options);
    const taskId = memberAt(created, 'task', 'taskId');
    if (typeof taskId !== 'string') return created;
    this.host.taskStarted(taskId, options.origin);
    try {
      const waiting = { ...options, timeoutMs: undefined };
      return withoutMeta(
        await this.server.request('tasks/result', { taskId }, waiting),
        META.relatedTask,
      );
    } catch (error) {
      this.server
        .request('tasks/cancel', { taskId }, { timeoutMs: options.timeoutMs })
        .catch(() => {});
      throw afterFirstSend(error);
    }
  }
}

/** Once a call has reached its server, no later step may claim that it was not sent. */
export function afterFirstSend(error: unknown): unknown {
  const claimsUnsent = isGatewayError(error, 'unavailable') || isGatewayError(error, 'busy');
  return claimsUnsent ? outcomeUnknown('The server became unavailable') : error;
}

import { type IncomingRequest, type RequestOptions, withOptions } from '../protocol/endpoint.js';
import { hasCode } from '../protocol/errors.js';
import { isObject, type JsonObject } from '../protocol/json.js';
import { unknownTask } from '../upstreams/task-requests.js';
import type { Upstream } from '../upstreams/upstream.js';
import type { Catalogue, Resolution } from './catalogue.js';
import type { Relay } from './relay.js';
import type { ResourceDirectory } from './resource-directory.js';
import { exposeResultUris } from './result-uris.js';
import type { Subscriptions } from './subscriptions.js';
import { LIST_OF, type Target, targetOf, withTargetName } from './targets.js';
import { exposeRelatedTask, exposeTask, restoreRelatedTask } from './tasks.js';

export interface TargetingParts {
  readonly upstreams: readonly Upstream[];
  readonly catalogue: Catalogue;
  readonly resources: ResourceDirectory;
  readonly subscriptions: Subscriptions;
  readonly relay: Relay;
}

/** Requests that name one thing on one server: the name is resolved, then the pipeline runs. */
export class TargetedRequests {
  constructor(private readonly parts: TargetingParts) {}

  forward(request: IncomingRequest): Promise<JsonObject> {
    const { catalogue, resources, relay } = this.parts;
    let asked: Target;
    try {
      asked = targetOf(request.method, request.params) as Target;
    } catch (error) {
      return relay.reject(request, error);
    }
    const named = asked.kind === 'tool' || asked.kind === 'prompt';
    const resolution = named ? catalogue.resolve(asked) : resources.resolve(asked);
    return resolution instanceof Promise
      ? resolution.then((found) => this.#forwardTo(found, asked, request))
      : this.#forwardTo(resolution, asked, request);
  }

  async forwardTask(request: IncomingRequest): Promise<JsonObject> {
    const { upstreams, resources, relay } = this.parts;
    const upstream = upstreams.find(
      (one) => one.taskIds.restore(request.params.taskId) !== undefined,
    );
    if (!upstream) return relay.reject(request, unknownTask());
    const taskId = upstream.taskIds.restore(request.params.taskId);
    const params = { ...restoreRelatedTask(upstream, request.params), taskId };
    const answer = exposeRelatedTask(
      upstream,
      await relay.requestServer(upstream, request, { params }),
    );
    const expose = (result: JsonObject) =>
      exposeResultUris(upstream.presentResult(result), (uri) => resources.exposeUri(upstream, uri));
    if (request.method === 'tasks/result') return expose(answer);
    return exposeTask(
      upstream,
      isObject(answer.result) ? { ...answer, result: expose(answer.result) } : answer,
    );
  }

  async #forwardTo(found: Resolution, asked: Target, request: IncomingRequest) {
    const { resources, relay } = this.parts;
    const { upstream, target, error } = found;
    if (!upstream) return relay.reject(request, error, target);

    const { method, origin } = request;
    const tool = method === 'tools/call' ? target.definition : undefined;
    const mismatch = tool && !request.isIndirect && origin?.checkCall?.(tool, request.params);
    if (mismatch) return relay.reject(request, mismatch, target);
    const result = await relay.requestServer(upstream, request, {
      target,
      listed: upstream.list(LIST_OF[target.kind]).known?.entries,
      params: restoreRelatedTask(upstream, withTargetName(method, request.params, target)),
      expose: (update) => exposeRelatedTask(upstream, update),
      send: (params, options) =>
        error
          ? Promise.reject(error)
          : this.#send(upstream, method, asked, params, withOptions(options, { tool })),
    });
    const exposeUri = (uri: string) =>
      target.kind === 'resource' && uri === target.name
        ? asked.name
        : resources.exposeUri(upstream, uri);
    const exposed = upstream.presentResult(
      exposeResultUris(exposeRelatedTask(upstream, result), exposeUri),
      tool,
    );
    if (exposed.resultType === 'task') return exposeTask(upstream, exposed);
    return exposed.task ? { ...exposed, task: exposeTask(upstream, exposed.task) } : exposed;
  }

  #send(to: Upstream, method: string, asked: Target, params: JsonObject, options: RequestOptions) {
    const { subscriptions } = this.parts;
    if (method === 'resources/subscribe')
      return subscriptions.subscribe(to, asked.name, params, options);
    if (method === 'resources/unsubscribe') return subscriptions.unsubscribe(to, params, options);
    const answer = to.request(method, params, options);
    if (method !== 'completion/complete' || to.mayOffer('completions')) return answer;
    // The client was promised completions by another server. Those of 2024-11-05 never declare them.
    return answer.catch((error) => {
      if (hasCode(error, 'method_not_found')) {
        return { completion: { values: [] } };
      }
      throw error;
    });
  }
}

import type { IncomingRequest, Receiver } from '../protocol/endpoint.js';
import { GatewayError } from '../protocol/errors.js';
import { type Json, type JsonObject, memberAt } from '../protocol/json.js';
import { META } from '../protocol/modern.js';
import {
  type Caller,
  type ClientLink,
  NO_ORIGIN,
  type Origin,
  originOf,
} from '../protocol/origin.js';
import type { Logger } from '../telemetry/logger.js';
import { LIST_CHANGES, type ListKind } from './list-kinds.js';
import type { Replica } from './replica.js';

/** One session's ear on a server. */
export interface Member extends Receiver {
  readonly link: ClientLink;
  readonly caller: Caller;
  /** A list changed without the server saying so: it started late, restarted or is gone. */
  listChanged(kind: ListKind): void;
  follows(uri: string): boolean;
}

/** The sessions that use one instance of a server, and which of them each of its messages is for. */
export class Audience {
  readonly members = new Map<ClientLink, Member>();

  /** @param shared its members may be different people */
  constructor(
    private readonly shared: boolean,
    private readonly logger: Logger,
  ) {}

  /** The one session that all of the server's messages are for, if there is such a one. */
  get sole(): Member | undefined {
    return this.shared || this.members.size !== 1 ? undefined : this.members.values().next().value;
  }

  claim(
    replica: Replica,
    kind: 'task' | 'elicitation',
    id: Json | undefined,
    origin: Origin | undefined,
  ): void {
    const member = origin && this.members.get(origin.link);
    if (member) replica.claims.set(kind, id, { origin, subject: member.caller.subject });
  }

  attribute(replica: Replica, params: JsonObject, stated: Origin | undefined): Origin | undefined {
    const { claims, calls } = replica;
    const taskId = memberAt(params, '_meta', META.relatedTask, 'taskId') ?? params.taskId;
    const claim = claims.get('task', taskId) ?? claims.get('elicitation', params.elicitationId);
    // A task outlives its call, so the calls in flight say nothing about one that is not known yet.
    const mayInfer = stated === undefined && taskId === undefined;
    const known = stated === NO_ORIGIN ? claim?.origin : (stated ?? claim?.origin);
    const { sole } = this;
    const origin =
      known ?? (mayInfer ? calls.soleCause() : undefined) ?? (sole && originOf(sole.link));
    if (params.mode === 'url') this.claim(replica, 'elicitation', params.elicitationId, origin);
    return origin;
  }

  async request(request: IncomingRequest): Promise<JsonObject> {
    const { method, origin } = request;
    const member = origin && this.members.get(origin.link);
    if (method === 'ping' && !this.sole) return {};
    if (member) return member.request(request);
    const what = `Gatekit cannot tell which caller this ${method.slice(0, 100)} is for, so none was asked.`;
    this.logger.warn(`${what} With "share: session", each caller has the server to itself.`);
    throw new GatewayError('caller_unknown', what);
  }

  async notification(
    method: string,
    params: JsonObject,
    origin: Origin | undefined,
  ): Promise<void> {
    const isUpdate = method === 'notifications/resources/updated';
    if (!isUpdate && !LIST_CHANGES.has(method)) {
      return origin && this.members.get(origin.link)?.notification(method, params, origin);
    }
    const concerned = [...this.members.values()].filter(
      (member) => !isUpdate || member === this.sole || member.follows(String(params.uri)),
    );
    await Promise.all(concerned.map((member) => member.notification(method, params)));
  }
}

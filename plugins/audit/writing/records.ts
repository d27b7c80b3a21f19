import {
  ChurningMap,
  type Context,
  type Decision,
  type GatewayEvent,
  type Host,
  type Identity,
  isObject,
  type JsonObject,
  type Outcome,
  stringifyJson,
  without,
} from 'gatekit/plugin';
import type { AuditKey } from '../keys.js';
import type { Body } from '../options.js';
import { type Entry, entryOf, membersOf, now } from './entry.js';

/** Names come from clients, who could otherwise fill the disk with a few requests. */
const MAX_NAME_LENGTH = 2048;
const MAX_CLIENT_LENGTH = 128;

export interface Summary {
  readonly bytes: number;
  readonly digest: string;
}

/** `_meta` is left out, as the gateway rewrites parts of it on the way. */
export function summaryOf(body: JsonObject, key: AuditKey): Summary {
  const text = stringifyJson(body._meta === undefined ? body : without(body, '_meta'));
  return { bytes: Buffer.byteLength(text), digest: key.digest(text) };
}

/** What a request's record said, which its outcome usually says too. */
interface Said {
  readonly identity: Identity;
  readonly params: JsonObject;
  readonly members: string;
}

/** Says what goes into each kind of record. */
export class Records {
  readonly #open = new ChurningMap<string, Said>();
  readonly #clients = new WeakMap<JsonObject, string>();

  constructor(
    private readonly key: AuditKey,
    private readonly host: Pick<Host, 'mask' | 'configuration'>,
    private readonly kept: readonly Body[],
    private readonly maxBodyBytes: number,
  ) {}

  /** How many requests have no outcome yet. */
  get open(): number {
    return this.#open.size;
  }

  request(ctx: Context): Entry {
    const { id, identity, params, decisions } = ctx;
    const members = this.#common(ctx, params);
    this.#open.set(id, { identity, params, members });
    const approved = decisions.filter(({ approval }) => approval);
    const more = approved.length > 0 ? membersOf({ decisions: approved }) : '';
    return { event: 'request', time: now(), id, members: members + more, bodies: '' };
  }

  outcome(outcome: Outcome): Entry {
    const { id, identity, params = outcome.received, result, error } = outcome;
    const said = this.#open.get(id);
    this.#open.delete(id);
    const isAsSaid = said?.identity === identity && said.params === params;
    const answer = outcome.kind === 'request' ? (result ?? error?.toJSON()) : undefined;
    const response = answer && summaryOf(answer, this.key);
    const own = membersOf({
      roles: unlessEmpty(identity.roles),
      scopes: unlessEmpty(identity.scopes),
      tags: unlessEmpty(outcome.server?.tags),
      annotations: hintsOf(outcome.target?.definition),
      outcome: outcome.status,
      forwarded: outcome.params !== undefined && outcome.server !== undefined,
      duration_ms: Math.round(outcome.durationMs * 1000) / 1000,
      response_bytes: response?.bytes,
      response_digest: response?.digest,
      error_code: error?.code,
      tool_error: result?.isError === true || undefined,
      decisions: outcome.decisions.map((one) =>
        one.reason ? { ...one, reason: this.#name(one.reason) } : one,
      ),
    });
    return {
      event: 'outcome',
      time: now(),
      id,
      members: (isAsSaid ? said.members : this.#common(outcome, params)) + own,
      bodies: this.kept.length > 0 ? membersOf(bodies(outcome, this.kept, this.maxBodyBytes)) : '',
    };
  }

  event({ event, action, identity, address, outcome = 'allowed', details }: GatewayEvent): Entry {
    const { digest, files } = this.host.configuration() ?? {};
    return entryOf(event, {
      subject: identity?.subject,
      authn: identity?.method,
      source: address,
      action,
      outcome,
      config: digest,
      details: event === 'reload' && outcome === 'allowed' ? { ...details, files } : details,
    });
  }

  #common(message: Context | Outcome, sent: JsonObject | undefined): string {
    const { session, identity, target, method } = message;
    const params = sent && summaryOf(sent, this.key);
    return membersOf({
      session: session.id,
      subject: identity.subject,
      authn: identity.method,
      client: session.client && this.#client(session.client),
      source: message.address,
      direction: message.direction,
      kind: message.kind,
      server: message.server?.name ?? null,
      method: /^[a-z/_]{1,64}$/i.test(method) ? method : this.#name(method),
      // The name of a listed tool is its server's. Any other may hold what a filter would find.
      target: target
        ? target.definition?.inputSchema
          ? target.name.slice(0, MAX_NAME_LENGTH)
          : this.#name(target.name)
        : null,
      request_bytes: params?.bytes,
      request_digest: params?.digest,
      trace_id: message.traceId,
      config: message.config,
    });
  }

  #client(info: JsonObject): string {
    let client = this.#clients.get(info);
    if (client === undefined) {
      const parts = [info.name, info.version].filter((part) => typeof part === 'string');
      client = this.#name(parts.join('/')).slice(0, MAX_CLIENT_LENGTH);
      this.#clients.set(info, client);
    }
    return client;
  }

  #name(text: string): string {
    return this.host.mask(text.slice(0, 2 * MAX_NAME_LENGTH)).slice(0, MAX_NAME_LENGTH);
  }
}

function unlessEmpty<T>(items: readonly T[] | undefined) {
  return items?.length ? items : undefined;
}

/** Only the flags, which policies decide by. The rest is a server's free text. */
function hintsOf(definition: JsonObject | undefined): JsonObject | undefined {
  if (!definition?.inputSchema) return undefined;
  const { readOnlyHint, destructiveHint, idempotentHint, openWorldHint } = isObject(
    definition.annotations,
  )
    ? definition.annotations
    : {};
  const flag = (hint: unknown) => (typeof hint === 'boolean' ? hint : undefined);
  return {
    readOnlyHint: flag(readOnlyHint),
    destructiveHint: flag(destructiveHint),
    idempotentHint: flag(idempotentHint),
    openWorldHint: flag(openWorldHint),
  };
}

/** Taken from the outcome, so they are what the filters let through, wherever `audit` stands. */
function bodies(
  { status, decisions, params, result, error, kind }: Outcome,
  kept: readonly Body[],
  maxBytes: number,
) {
  if (status === 'denied' || decisions.some(leftSomethingIn)) return { bodies: 'withheld' };
  const capped = (name: Body, body: JsonObject | undefined) => {
    if (!kept.includes(name)) return undefined;
    const bytes = body ? Buffer.byteLength(stringifyJson(body)) : 0;
    return bytes <= maxBytes ? body : { 'gatekit/omitted': { bytes } };
  };
  return {
    params: capped('params', params),
    result: kind === 'request' ? capped('result', result) : undefined,
    error: capped('error', error?.toJSON()),
  };
}

/** A filter that only logs, runs in shadow mode or has failed lets values through. */
function leftSomethingIn({ action, shadow, detections, details }: Decision): boolean {
  return (
    action === 'failed' ||
    details?.left_in === true ||
    (detections !== undefined && (shadow || action !== 'modified'))
  );
}

import type { IncomingRequest } from '../protocol/endpoint.js';
import { GatewayError, messageOf } from '../protocol/errors.js';
import { type JsonObject, without } from '../protocol/json.js';
import type { Logger } from '../telemetry/logger.js';
import { type ListKind, RESOURCES, TEMPLATES } from '../upstreams/list-kinds.js';
import { entriesOf } from '../upstreams/listing.js';
import type { Upstream } from '../upstreams/upstream.js';
import { exposeAppUri } from './apps.js';
import type { Catalogue, Member } from './catalogue.js';
import { type EntryCheck, loadEntryCheck } from './entry-check.js';
import { gather } from './gather.js';
import type { Relay } from './relay.js';
import type { ResourceDirectory } from './resource-directory.js';

/** How long to trust the list of a server that does not announce changes. */
const UNANNOUNCED_MAX_AGE_MS = 10_000;

export interface ListParts {
  readonly members: readonly Member[];
  readonly catalogue: Catalogue;
  readonly resources: ResourceDirectory;
  readonly relay: Relay;
  readonly patienceMs: number;
  readonly logger: Logger;
}

/** Passes a list through the pipeline once for each server, and merges what comes out. */
export class MergedLists {
  #check: Promise<EntryCheck> | undefined;

  constructor(private readonly parts: ListParts) {
    if (parts.members.length > 1) this.#check = loadEntryCheck();
  }

  /** @param onShare is given what each server adds to the list */
  async list(
    request: IncomingRequest,
    kind: ListKind,
    onShare?: (member: Member, entries: JsonObject[]) => void,
  ): Promise<JsonObject> {
    const { relay, patienceMs, logger, catalogue } = this.parts;
    if (request.params.cursor) {
      const error = new GatewayError('invalid_params', 'Unknown cursor: this list has one page.');
      return relay.reject(request, error);
    }
    const members = this.#worthAsking(kind);
    if (members.length === 0) return relay.answer(request, () => ({ [kind.member]: [] }));

    const legs = members.map(({ upstream }) => {
      const send = () => this.#load(upstream, kind);
      return relay.requestServer(upstream, request, { send });
    });
    const outcomes = await gather(legs, patienceMs);
    if (outcomes.every((outcome) => outcome?.status === 'rejected')) throw outcomes[0]?.reason;

    if (members.length > 1) this.#check ??= loadEntryCheck();
    const check = await this.#check;
    const merged: JsonObject = {};
    const entries = members.flatMap((member, at) => {
      const outcome = outcomes[at];
      if (outcome?.status === 'fulfilled') {
        Object.assign(merged, outcome.value);
        const share = this.#expose(kind, member, outcome.value, catalogue, check);
        onShare?.(member, share);
        return share;
      }
      member.upstream.list(kind).markLagging();
      const why = outcome ? messageOf(outcome.reason) : 'It is slow to answer.';
      logger.warn({ server: member.upstream.info.name }, `Left out of ${kind.method}. ${why}`);
      return [];
    });
    const list = { ...without(merged, 'ttlMs', 'cacheScope'), [kind.member]: entries };
    // Only a client that states its terms with each request knows of caching.
    return request.origin?.terms ? { ...list, ttlMs: Math.min(...outcomes.map(lifetimeOf)) } : list;
  }

  /** A server that has kept everyone waiting once is not waited for again while others can answer. */
  #worthAsking(kind: ListKind): Member[] {
    const members = this.parts.members.filter(
      ({ upstream }) => upstream.usable && upstream.mayOffer(kind.capability),
    );
    const [only, ...others] = members;
    if (others.length === 0 && only?.upstream.hasSpoken) return members;
    return members.filter(({ upstream }) => {
      const list = upstream.list(kind);
      // Its last attempt may have failed. Clients are told if this one works.
      if (list.lagging) list.load().catch(() => {});
      return !list.lagging;
    });
  }

  async #load(upstream: Upstream, kind: ListKind): Promise<JsonObject> {
    const list = upstream.list(kind);
    if (!upstream.announces(kind) && upstream.status.state === 'running') {
      const ttlMs = list.known?.result.ttlMs;
      list.expireAfter(typeof ttlMs === 'number' ? ttlMs : UNANNOUNCED_MAX_AGE_MS);
    }
    return (await list.load()).result;
  }

  #expose(
    kind: ListKind,
    member: Member,
    result: JsonObject,
    catalogue: Catalogue,
    check?: EntryCheck,
  ): JsonObject[] {
    const { upstream } = member;
    const exposedKeyOf = this.#exposedKeys(kind, member, catalogue);
    return [...entriesOf(kind, result)].flatMap(([own, entry]) => {
      const fault = check?.(kind, entry);
      if (fault) {
        const message = `Left "${own}" out of ${kind.method}, as clients would reject it: ${fault}`;
        this.parts.logger.warn({ server: upstream.info.name }, message);
        return [];
      }
      const exposed = exposedKeyOf(own);
      if (exposed === undefined) return [];
      const shown = exposeAppUri(upstream.presentEntry(kind, entry), (uri) =>
        this.parts.resources.exposeUri(upstream, uri),
      );
      return [{ ...shown, [kind.key]: exposed }];
    });
  }

  #exposedKeys(
    kind: ListKind,
    member: Member,
    catalogue: Catalogue,
  ): (own: string) => string | undefined {
    const { resources } = this.parts;
    if (kind === RESOURCES) return (own) => resources.exposeUri(member.upstream, own);
    if (kind === TEMPLATES) return (own) => resources.exposeTemplate(member.upstream, own);
    return catalogue.namesFor(kind, member);
  }
}

function lifetimeOf(outcome: PromiseSettledResult<JsonObject> | undefined): number {
  const ttlMs = outcome?.status === 'fulfilled' ? outcome.value.ttlMs : 0;
  return typeof ttlMs === 'number' ? ttlMs : 0;
}

import type { Collisions } from '../config/model.js';
import { GatewayError } from '../protocol/errors.js';
import { type ListKind, PROMPTS, TOOLS } from '../upstreams/list-kinds.js';
import type { Upstream } from '../upstreams/upstream.js';
import { gather } from './gather.js';
import type { Naming } from './naming.js';
import { LIST_OF, type Target } from './targets.js';

export interface Member {
  readonly upstream: Upstream;
  readonly naming: Naming;
}

/** Where a name leads. With an error it leads nowhere, though the server may be plain from it. */
export type Resolution =
  | { readonly upstream: Upstream; readonly target: Target; readonly error?: unknown }
  | { readonly upstream?: undefined; readonly target: Target; readonly error: unknown };

interface Offer {
  readonly upstream: Upstream;
  readonly own: string;
}

/** The tools and prompts of all servers, under their exposed names. */
export class Catalogue {
  /** In the order in which they win a contested name. */
  readonly #members: readonly Member[];

  constructor(
    members: readonly Member[],
    private readonly collisions: Collisions,
    private readonly patienceMs: number,
  ) {
    const priority = ({ upstream }: Member) => upstream.config.priority;
    this.#members =
      collisions === 'last'
        ? members.toReversed()
        : members.toSorted((a, b) => priority(b) - priority(a));
  }

  /** Synchronous when the lists that matter are cached, which is nearly always. */
  resolve(asked: Target): Resolution | Promise<Resolution> {
    const kind = LIST_OF[asked.kind];
    const candidates = this.#candidates(kind, asked.name);
    const offers = this.#offers(kind, asked.name, candidates);
    const settled = ({ upstream }: Member) => {
      const list = upstream.list(kind);
      return list.fresh || list.lagging || !upstream.usable;
    };
    if (offers.length > 0 && candidates.every(settled)) return this.#choose(asked, offers);
    return this.#resolveAfterLoading(asked, candidates, offers.length === 0);
  }

  /** Gives the name under which a client is shown each of a member's own, or undefined if that is another's. */
  namesFor(kind: ListKind, member: Member): (own: string) => string | undefined {
    const { upstream, naming } = member;
    const rivals = this.#rivalsOf(member);
    return (own) => {
      const exposed = naming.expose(kind, own);
      const offers = this.#offers(kind, exposed, rivals);
      if (offers.length > 1 && this.collisions === 'error') return undefined;
      const [winner] = offers;
      // No offer at all means that a plugin added the entry.
      return !winner || (winner.upstream === upstream && winner.own === own) ? exposed : undefined;
    };
  }

  /** A sentence for each name that two servers claim while `collisions` is `error`. */
  conflicts(): string[] {
    const conflicts = new Set<string>();
    for (const member of this.collisions === 'error' ? this.#members : []) {
      const rivals = this.#rivalsOf(member);
      for (const kind of [TOOLS, PROMPTS]) {
        const listing = member.upstream.list(kind).known;
        // Building the table is also what warns of odd names.
        const table = listing && member.naming.table(kind, listing);
        for (const exposed of table && rivals.length > 1 ? table.keys() : []) {
          const offers = this.#offers(kind, exposed, rivals);
          if (offers.length > 1) conflicts.add(describeConflict(exposed, offers));
        }
      }
    }
    return [...conflicts];
  }

  /** With the member itself. */
  #rivalsOf({ naming }: Member): Member[] {
    return this.#members.filter((other) => other.naming.mayMeet(naming));
  }

  #candidates(kind: ListKind, exposed: string): Member[] {
    return this.#members.filter(({ naming }) => naming.mayOwn(kind, exposed));
  }

  /** A server that is gone for good keeps a name only if no other wants it. */
  #offers(kind: ListKind, exposed: string, candidates: readonly Member[]): Offer[] {
    const offers: Offer[] = [];
    for (const { upstream, naming } of candidates) {
      const listing = upstream.list(kind).known;
      const own = listing && naming.table(kind, listing).get(exposed);
      if (own !== undefined) offers.push({ upstream, own });
    }
    if (offers.length <= 1) return offers;
    const usable = offers.filter(({ upstream }) => upstream.usable);
    return usable.length > 0 ? usable : offers.slice(0, 1);
  }

  #choose(asked: Target, offers: readonly Offer[]): Resolution {
    const [winner] = offers;
    if (!winner) return { target: asked, error: unknown(asked) };
    if (offers.length > 1 && this.collisions === 'error') {
      const error = new GatewayError('name_collision', describeConflict(asked.name, offers));
      return { target: asked, error };
    }
    const { upstream, own } = winner;
    const definition = upstream.list(LIST_OF[asked.kind]).known?.entries.get(own);
    return { upstream, target: { kind: asked.kind, name: own, definition } };
  }

  async #resolveAfterLoading(asked: Target, candidates: Member[], missed: boolean) {
    const kind = LIST_OF[asked.kind];
    const loads = candidates.map(({ upstream, naming }) => {
      const list = upstream.list(kind);
      // A server that never announces changes may have gained the name since it was asked.
      if (missed && !upstream.announces(kind)) list.expireAfter(0);
      return list.load().then((listing) => naming.table(kind, listing).has(asked.name));
    });
    const outcomes = await gather(loads, this.patienceMs, { useful: (found) => found });
    for (const [at, { upstream }] of candidates.entries()) {
      if (!outcomes[at]) upstream.list(kind).markLagging();
    }

    const offers = this.#offers(kind, asked.name, candidates);
    const [only, ...others] = candidates;
    const own = only?.naming.spell(kind, asked.name);
    if (offers.length > 0 || !only || own === undefined || others.length > 0) {
      return this.#choose(asked, offers);
    }
    const error = outcomes[0]?.status === 'rejected' ? outcomes[0].reason : unknown(asked);
    return { upstream: only.upstream, target: { kind: asked.kind, name: own }, error };
  }
}

function unknown({ kind, name }: Target): GatewayError {
  const code = kind === 'tool' ? 'unknown_tool' : 'unknown_prompt';
  return new GatewayError(code, `Unknown ${kind}: ${name.slice(0, 200)}`);
}

function describeConflict(exposed: string, offers: readonly Offer[]): string {
  const servers = offers.map(({ upstream }) => `"${upstream.info.name}"`).join(' and ');
  const cure = 'Give one a prefix or an alias, or set naming.collisions.';
  return `Servers ${servers} both offer "${exposed}". ${cure}`;
}

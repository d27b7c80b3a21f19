import { GatewayError } from '../protocol/errors.js';
import { RESOURCES, TEMPLATES, TOOLS } from '../upstreams/list-kinds.js';
import type { Upstream } from '../upstreams/upstream.js';
import { appUriOf, isAppUri } from './apps.js';
import type { Resolution } from './catalogue.js';
import { gather } from './gather.js';
import { LIST_OF, type Target } from './targets.js';

const QUALIFIED = /^(?:gatekit:\/\/|ui:\/\/gatekit\/)([^/]+)\/(.*)$/s;
const MAX_CLAIMS = 100_000;
const MAX_CLAIMED_LENGTH = 2048;

/**
 * Which server a URI belongs to, for one client. A URI is shown as it is wherever that leads back
 * to its server; otherwise it is shown as `gatekit://<server>/<uri>`.
 */
export class ResourceDirectory {
  /** Once a client was given a URI, it keeps leading to the same server. */
  readonly #claims = new Map<string, Upstream>();
  /** The same for templates, by the text before their first variable. */
  readonly #stems = new Map<string, Upstream>();

  constructor(
    private readonly roster: {
      readonly upstreams: readonly Upstream[];
      readonly patienceMs: number;
    },
  ) {}

  /** After a reload, a claim passes to the server that now has the name. */
  forgetAllBut(upstreams: readonly Upstream[]): void {
    const byName = new Map(upstreams.map((upstream) => [upstream.info.name, upstream]));
    for (const claims of [this.#claims, this.#stems]) {
      for (const [key, { info }] of claims) {
        const heir = byName.get(info.name);
        if (heir) claims.set(key, heir);
        else claims.delete(key);
      }
    }
  }

  exposeUri(upstream: Upstream, uri: string): string {
    // A link from a server with no resources is for the client to follow by itself.
    if (!upstream.mayOffer('resources') || uri.startsWith('data:')) return uri;
    return this.#expose(upstream, uri, this.#claims, uri, () => this.#owner(uri));
  }

  exposeTemplate(upstream: Upstream, template: string): string {
    const stem = stemOf(template);
    const owner = () => this.#stems.get(stem) ?? this.#templateOwners().get(stem);
    return this.#expose(upstream, template, this.#stems, stem, owner);
  }

  async resolve(asked: Target): Promise<Resolution> {
    const [, server, own = ''] = QUALIFIED.exec(asked.name) ?? [];
    const named = this.roster.upstreams.find(({ info }) => info.name === server);
    if (named) return this.#at(named, asked, own);

    const candidates = this.roster.upstreams.filter(
      (one) => one.usable && one.mayOffer('resources'),
    );
    let owner = this.#owner(asked.name);
    if (!owner && candidates.length > 1) {
      const loads = candidates.map(async (upstream) => {
        await Promise.all([RESOURCES, TEMPLATES, TOOLS].map((kind) => upstream.list(kind).load()));
      });
      await gather(loads, this.roster.patienceMs);
      owner = this.#owner(asked.name);
    }
    // Servers need not list what they serve, so the only one with resources gets the rest.
    const [only, ...others] = candidates.filter((one) => one.mayOffer('resources'));
    owner ??= others.length === 0 ? only : undefined;
    if (owner) return this.#at(owner, asked, asked.name);
    const message = `No server offers the resource ${asked.name.slice(0, 200)}`;
    return { target: asked, error: new GatewayError('resource_not_found', message) };
  }

  #at(upstream: Upstream, { kind }: Target, name: string): Resolution {
    const definition = upstream.list(LIST_OF[kind]).known?.entries.get(name);
    return { upstream, target: { kind, name, definition } };
  }

  #expose(
    upstream: Upstream,
    text: string,
    claims: Map<string, Upstream>,
    key: string,
    findOwner: () => Upstream | undefined,
  ): string {
    // Hosts know an app by its scheme.
    const qualified = `${isAppUri(text) ? 'ui://gatekit/' : 'gatekit://'}${upstream.info.name}/${text}`;
    if (QUALIFIED.test(text)) return qualified;
    if (this.roster.upstreams.length === 1) return text;
    const owner = findOwner();
    if (owner && owner !== upstream) return qualified;
    if (claims.size >= MAX_CLAIMS || key.length > MAX_CLAIMED_LENGTH)
      return owner ? text : qualified;
    claims.set(key, upstream);
    return text;
  }

  #owner(uri: string): Upstream | undefined {
    const exact =
      this.#claims.get(uri) ?? this.roster.upstreams.find((one) => one.usable && lists(one, uri));
    if (exact) return exact;
    // Stems are compared, not whole templates: those are a server's text, and never run as patterns.
    let best: { stem: string; upstream: Upstream } | undefined;
    for (const [stem, upstream] of [...this.#stems, ...this.#templateOwners()]) {
      if (uri.startsWith(stem) && stem.length > (best?.stem.length ?? -1))
        best = { stem, upstream };
    }
    return best?.upstream;
  }

  #templateOwners(): Map<string, Upstream> {
    const owners = new Map<string, Upstream>();
    for (const upstream of this.roster.upstreams.filter(({ usable }) => usable)) {
      for (const template of upstream.list(TEMPLATES).known?.entries.keys() ?? []) {
        if (!owners.has(stemOf(template))) owners.set(stemOf(template), upstream);
      }
    }
    return owners;
  }
}

/** An app's page need not be listed: the tool that names it says whose it is. */
function lists(upstream: Upstream, uri: string): boolean {
  if (upstream.list(RESOURCES).known?.entries.has(uri)) return true;
  const tools = isAppUri(uri) ? upstream.list(TOOLS).known?.entries.values() : undefined;
  return [...(tools ?? [])].some((tool) => appUriOf(tool) === uri);
}

function stemOf(template: string): string {
  const variable = template.indexOf('{');
  return variable === -1 ? template : template.slice(0, variable);
}

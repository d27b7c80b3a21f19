import { createHash } from 'node:crypto';
import type { NamingConfig, UpstreamConfig } from '../config/model.js';
import type { Logger } from '../telemetry/logger.js';
import { type ListKind, TOOLS } from '../upstreams/list-kinds.js';
import type { Listing } from '../upstreams/listing.js';

import { appUriOf } from './apps.js';

const DIGEST_LENGTH = 8;
const HALF_A_CHARACTER = /[\ud800-\udbff]$/;

/** How one server's tools and prompts are named for clients. */
export class Naming {
  readonly #before: string;
  readonly #after: string;
  readonly #maxLength: number;
  readonly #aliased: ReadonlyMap<string, string>;
  readonly #renamed: ReadonlyMap<string, string>;
  readonly #tables = new WeakMap<Listing, ReadonlyMap<string, string>>();
  readonly #warned = new Set<string>();

  constructor(
    { template, maxLength }: NamingConfig,
    private readonly server: Pick<UpstreamConfig, 'name' | 'prefix' | 'aliases' | 'synonyms'>,
    /** From a tool's own name to what stands for it within the template. */
    private readonly renames: ReadonlyMap<string, string>,
    private readonly logger: Logger,
  ) {
    const filled = server.prefix ? template.replaceAll('{server}', server.prefix) : '{tool}';
    [this.#before = '', this.#after = ''] = filled.split('{tool}');
    // A name that Gatekit adds nothing to is the server's own business, however long.
    this.#maxLength = filled === '{tool}' ? Number.POSITIVE_INFINITY : maxLength;
    this.#renamed = new Map([...renames].map(([own, name]) => [name, own]));
    const aliased = [...server.aliases].map(([own, alias]) => [alias, own] as const);
    this.#aliased = new Map([...server.synonyms, ...aliased]);
  }

  expose(kind: ListKind, own: string): string {
    const alias = kind === TOOLS ? this.server.aliases.get(own) : undefined;
    if (alias) return alias;
    const full = this.#fullName(kind, own);
    if (full.length <= this.#maxLength) return full;
    const digest = createHash('sha256').update(full).digest('hex').slice(0, DIGEST_LENGTH);
    return `${full.slice(0, this.#keptLength).replace(HALF_A_CHARACTER, '_')}_${digest}`;
  }

  /** The own name that `exposed` spells, whether or not the server has such a thing. */
  spell(kind: ListKind, exposed: string): string | undefined {
    const aliased = kind === TOOLS ? this.#aliased.get(exposed) : undefined;
    if (aliased !== undefined) return aliased;
    if (!exposed.startsWith(this.#before) || !exposed.endsWith(this.#after)) return undefined;
    const spelled = exposed.slice(this.#before.length, exposed.length - this.#after.length);
    return (kind === TOOLS && this.#renamed.get(spelled)) || spelled;
  }

  /** Whether `exposed` could be one of this server's names, judged without its list. */
  mayOwn(kind: ListKind, exposed: string): boolean {
    if (this.spell(kind, exposed) !== undefined) return true;
    if (exposed.length !== this.#maxLength || exposed[this.#keptLength] !== '_') return false;
    return exposed.startsWith(this.#stem);
  }

  /** Whether the two could give the same name to anything, judged without their lists. */
  mayMeet(other: Naming): boolean {
    if (this.#aliased.size > 0 || other.#aliased.size > 0) return true;
    const [own, others] = [this.#stem, other.#stem];
    return own.startsWith(others) || others.startsWith(own);
  }

  /** From exposed name to own name, for everything in `listing`. */
  table(kind: ListKind, listing: Listing): ReadonlyMap<string, string> {
    let table = this.#tables.get(listing);
    if (!table) {
      table = this.#buildTable(kind, listing);
      this.#tables.set(listing, table);
    }
    return table;
  }

  #fullName(kind: ListKind, own: string): string {
    return this.#before + ((kind === TOOLS && this.renames.get(own)) || own) + this.#after;
  }

  /** What each name that is no alias starts with. */
  get #stem(): string {
    return this.#before.slice(0, this.#keptLength);
  }

  get #keptLength(): number {
    return this.#maxLength - DIGEST_LENGTH - 1;
  }

  #buildTable(kind: ListKind, { entries }: Listing): Map<string, string> {
    const aliases = kind === TOOLS ? this.server.aliases : new Map<string, string>();
    const table = new Map<string, string>();
    for (const [own, alias] of aliases) {
      if (entries.has(own)) table.set(alias, own);
      else
        this.#warn(`The alias "${alias}" is for "${own}", a tool that the server does not list.`);
    }
    // A name that the config gave cannot be taken over by a tool that the server adds.
    const given = (own: string) => Number(this.renames.has(own));
    for (const own of [...entries.keys()].sort((a, b) => given(b) - given(a))) {
      if (aliases.has(own)) continue;
      const exposed = this.expose(kind, own);
      if (table.has(exposed)) {
        this.#warn(`"${own}" is hidden, as "${table.get(exposed)}" has the name "${exposed}".`);
        continue;
      }
      table.set(exposed, own);
      if (exposed !== own && appUriOf(entries.get(own))) {
        this.#warn(
          'It has an app, whose page may call tools by their own names. "prefix: false" keeps them.',
        );
      }
      if (exposed === this.#fullName(kind, own)) continue;
      const why = `its full name is longer than ${this.#maxLength} characters`;
      this.#warn(`"${own}" is exposed as "${exposed}", as ${why}. An alias would read better.`);
    }
    for (const [synonym, own] of kind === TOOLS ? this.server.synonyms : [])
      if (!entries.has(own))
        this.#warn(
          `The synonym "${synonym}" is for "${own}", a tool that the server does not list.`,
        );
      else if (!table.has(synonym)) table.set(synonym, own);
    return table;
  }

  #warn(message: string): void {
    if (this.#warned.has(message) || this.#warned.size >= 1000) return;
    this.#warned.add(message);
    this.logger.warn({ server: this.server.name }, message);
  }
}

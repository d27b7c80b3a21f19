// Which servers the config has, once those of the clients are among them.
import type { Found } from '../../config/foreign/clients/gather.js';
import { Names } from '../../config/foreign/names.js';
import { isObject, type JsonObject, sortedJson } from '../../protocol/json.js';

export interface Planned {
  readonly name: string;
  readonly upstream: JsonObject;
  /** Each client's list of tools. All apply, as all clients get the same server. */
  readonly filters: JsonObject[];
  readonly isNew: boolean;
  /** The clients that have it. */
  readonly clients: Set<string>;
}

const keyOf = (value: JsonObject | undefined) =>
  JSON.stringify(sortedJson(JSON.parse(JSON.stringify(value ?? {}))));
const identityOf = ({ command, cwd, env, env_file, url, headers }: JsonObject) =>
  keyOf({ command, cwd, env, env_file, url, headers });
const lacks = ({ filters }: Planned, filter: JsonObject | undefined): filter is JsonObject =>
  filter !== undefined && !filters.map(keyOf).includes(keyOf(filter));

export class Plan {
  readonly #servers = new Map<string, Planned>();
  readonly #names: Names;

  /** @param existing the config that is there already, as it is written */
  constructor(private readonly existing?: JsonObject) {
    const listed = (key: string) => [existing?.[key] ?? []].flat().filter(isObject);
    this.#names = new Names(listed('upstreams').map(({ name }) => String(name)));
    for (const upstream of listed('upstreams')) {
      const name = String(upstream.name);
      const filters = listed('pipeline')
        .filter(({ use, servers }) => use === 'tools' && String(servers) === name)
        .map((entry) => entry.with as JsonObject);
      this.#servers.set(identityOf(upstream), {
        name,
        upstream,
        filters,
        isNew: false,
        clients: new Set(),
      });
    }
  }

  get servers(): Planned[] {
    return [...this.#servers.values()];
  }

  has({ entry }: Found): boolean {
    return this.#servers.has(identityOf(entry.upstream));
  }

  /** Why a server cannot be added, if it cannot. */
  obstacleTo({ stays, entry: { upstream, filter } }: Found): string | undefined {
    const known = this.#servers.get(identityOf(upstream));
    const needsAnEntry = this.existing && filter && (!known || lacks(known, filter));
    return (
      stays ??
      (needsAnEntry ? 'Its list of tools needs a "tools" entry in the pipeline.' : undefined)
    );
  }

  /** Returns its name in the config. */
  add({ name, entry: { upstream, filter } }: Found, client: string): string {
    const identity = identityOf(upstream);
    const planned: Planned = this.#servers.get(identity) ?? {
      name: this.#names.claim(name),
      upstream,
      filters: [],
      isNew: true,
      clients: new Set(),
    };
    planned.clients.add(client);
    if (lacks(planned, filter)) planned.filters.push(filter);
    this.#servers.set(identity, planned);
    return planned.name;
  }
}

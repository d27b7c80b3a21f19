// Which servers the config has, once those of the clients are among them.
import type { Found } from '../../config/foreign/clients/gather.js';
import { Names } from '../../config/foreign/names.js';
import { isObject, type JsonObject, sortedJson } from '../../protocol/json.js';

export interface Planned {
  readonly name: string;
  readonly upstream: JsonObject;
  readonly filter?: JsonObject;
  readonly isNew: boolean;
  /** The clients that have it. */
  readonly clients: Set<string>;
}

const identityOf = (
  { command, cwd, env, env_file, url, headers }: JsonObject,
  filter?: JsonObject,
) =>
  JSON.stringify(
    sortedJson([command, cwd, env, env_file, url, headers, filter].map((part) => part ?? null)),
  );

export class Plan {
  readonly #servers = new Map<string, Planned>();
  readonly #names: Names;

  /** @param existing the config that is there already, as it is written */
  constructor(private readonly existing?: JsonObject) {
    const listed = (key: string) => [existing?.[key] ?? []].flat().filter(isObject);
    this.#names = new Names(listed('upstreams').map(({ name }) => String(name)));
    for (const upstream of listed('upstreams')) {
      const name = String(upstream.name);
      const own = listed('pipeline').find(
        ({ use, servers }) => use === 'tools' && String(servers) === name,
      );
      const planned = { name, upstream, isNew: false, clients: new Set<string>() };
      this.#servers.set(identityOf(upstream, own?.with as JsonObject), planned);
      // A filter that the user has added since does not make it another server.
      if (!this.#servers.has(identityOf(upstream)))
        this.#servers.set(identityOf(upstream), planned);
    }
  }

  get servers(): Planned[] {
    return [...new Set(this.#servers.values())];
  }

  has({ entry }: Found): boolean {
    return this.#servers.has(identityOf(entry.upstream, entry.filter));
  }

  /** Why a server cannot be added, if it cannot. */
  obstacleTo(found: Found): string | undefined {
    const needsAnEntry = this.existing && found.entry.filter && !this.has(found);
    return (
      found.stays ??
      (needsAnEntry ? 'Its list of tools needs a "tools" entry in the pipeline.' : undefined)
    );
  }

  add({ name, entry: { upstream, filter } }: Found, client: string): void {
    const identity = identityOf(upstream, filter);
    const planned = this.#servers.get(identity) ?? {
      name: this.#names.claim(name),
      upstream,
      filter,
      isNew: true,
      clients: new Set(),
    };
    planned.clients.add(client);
    this.#servers.set(identity, planned);
  }
}

// What the reading tools show. Each list passes the pipeline as the caller's own, so it holds what they may use.
import { Cancellation } from '../protocol/cancellation.js';
import type { IncomingRequest } from '../protocol/endpoint.js';
import type { JsonObject } from '../protocol/json.js';
import { NO_PARAMS } from '../protocol/messages.js';
import type { SessionMeans } from '../router/merging-router.js';
import { type ListKind, PROMPTS, RESOURCES, TEMPLATES, TOOLS } from '../upstreams/list-kinds.js';
import { rank } from './ranking.js';

/** The caller's mistake, which the model is told of in a failed result. */
export class ToolError extends Error {}

export class Looking {
  constructor(
    private readonly request: Pick<IncomingRequest, 'origin'>,
    private readonly session: SessionMeans,
  ) {}

  /** A server of which the caller may use nothing is not shown. */
  async listServers(): Promise<JsonObject> {
    const servers = (await this.#everything()).map(
      ({ name, state, tools, prompts, resources, templates }) => ({
        name,
        state,
        tools: tools.length,
        prompts: prompts.length,
        resources: resources.length + templates.length,
      }),
    );
    return { servers };
  }

  async inspect(name: string): Promise<JsonObject> {
    const server = (await this.#everything()).find((one) => one.name === name);
    if (!server) throw new ToolError('There is no such server. list_servers shows them.');
    return server;
  }

  async search(query: string, server: string | undefined, limit = 10): Promise<JsonObject> {
    const shares = [...(await this.#shares(TOOLS))].filter(([name]) => (server ?? name) === name);
    const ranked = rank(
      shares.flatMap(([name, tools]) => tools.map((tool) => ({ ...tool, server: name }))),
      query,
    );
    return { tools: ranked.slice(0, limit), matches: ranked.length };
  }

  async #everything() {
    const [tools, prompts, resources, templates] = await Promise.all(
      [TOOLS, PROMPTS, RESOURCES, TEMPLATES].map((kind) => this.#shares(kind)),
    );
    return this.session.roster.upstreams
      .map(({ info: { name }, status }) => ({
        name,
        state: status.state,
        tools: tools?.get(name) ?? [],
        prompts: prompts?.get(name) ?? [],
        resources: resources?.get(name) ?? [],
        templates: templates?.get(name) ?? [],
      }))
      .filter((server) =>
        [server.tools, server.prompts, server.resources, server.templates].some(
          ({ length }) => length > 0,
        ),
      );
  }

  /** By server. One that is refused or fails has none. */
  async #shares(kind: ListKind): Promise<Map<string, JsonObject[]>> {
    const shares = new Map<string, JsonObject[]>();
    const request = {
      method: kind.method,
      params: NO_PARAMS,
      cancellation: new Cancellation(),
      origin: this.request.origin,
    };
    await this.session.lists
      .list(request, kind, ({ upstream }, entries) => shares.set(upstream.info.name, entries))
      .catch(() => {});
    return shares;
  }
}

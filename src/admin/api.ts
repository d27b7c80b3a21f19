import type { IncomingMessage } from 'node:http';
import { Ajv, type ValidateFunction } from 'ajv';
import type { Prometheus } from '../exporters/prometheus.js';
import { obstacleOf } from '../listeners/health.js';
import { HttpError } from '../listeners/http/reply.js';
import type { Pipeline } from '../pipeline/pipeline.js';
import { readBody } from '../protocol/body.js';
import type { Cancellation } from '../protocol/cancellation.js';
import { RpcError } from '../protocol/errors.js';
import { isObject, type Json, type JsonObject } from '../protocol/json.js';
import { parseJson } from '../protocol/json-text.js';
import { tooLarge } from '../protocol/message-reader.js';
import { VERSION } from '../version.js';
import { Access, type Operator } from './access.js';
import { inputSchemaOf, openApiOf, parametersIn } from './openapi.js';
import type { AdminParts, Route } from './route.js';
import { callRoutes } from './routes/calls.js';
import { configRoutes } from './routes/config.js';
import { pluginRoutes } from './routes/plugins.js';
import { serverRoutes } from './routes/servers.js';
import type { Status } from './types.js';

const MAX_BODY_BYTES = 1024 * 1024;

/** Finds the route for a request, checks who asks and what for, and puts what they do on record. */
export class Api {
  readonly #access: Access;
  readonly #own: readonly Route[];
  readonly #added = new WeakMap<Pipeline, Promise<Route[]>>();
  readonly #checks = new WeakMap<Route, ValidateFunction>();
  readonly #started = new Date().toISOString();

  constructor(
    private readonly parts: AdminParts,
    prometheus: Prometheus | undefined,
  ) {
    const read = (path: string, summary: string, handle: Route['handle']): Route => ({
      method: 'GET',
      path,
      role: 'viewer',
      summary,
      handle,
    });
    this.#access = new Access(parts.gateway);
    this.#own = [
      read('/status', 'The state of the gateway, and who the caller is.', ({ operator }) =>
        this.#status(operator),
      ),
      read('/api/openapi.json', 'This document.', async () => openApiOf(await this.#routes())),
      ...(prometheus ? [read('/metrics', 'Prometheus metrics.', () => prometheus.text())] : []),
      ...serverRoutes(parts),
      ...callRoutes(parts),
      ...configRoutes(parts),
    ];
  }

  /** @throws HttpError */
  async answer(request: IncomingMessage, url: URL, cancellation: Cancellation): Promise<unknown> {
    const operator = await this.#access.admit(request);
    const matches = (await this.#routes()).flatMap((route) => {
      const found = new RegExp(`^${route.path.replace(/\{\w+\}/g, '([^/]+)')}$`).exec(url.pathname);
      return found
        ? {
            route,
            named: Object.fromEntries(
              parametersIn(route.path).map((name, at) => [name, found[at + 1]]),
            ),
          }
        : [];
    });
    const { route, named = {} } =
      matches.find((match) => match.route.method === request.method) ?? {};
    if (!route && matches.length === 0)
      throw new HttpError(404, 'There is nothing here. /api/openapi.json lists what there is.');
    if (!route)
      throw new HttpError(405, 'This path takes another method.', {
        allow: matches.map((match) => match.route.method).join(', '),
      });

    const record = (
      outcome: 'allowed' | 'denied' | 'error',
      input: JsonObject,
      answer?: unknown,
    ) => {
      const { identity, credentials } = operator;
      const action = route.action ?? route.path.replace('/api/', '').replaceAll('/', '.');
      this.parts.gateway.pipeline.record({
        event: 'admin',
        action,
        identity,
        address: credentials.address,
        outcome,
        details: route.recorded?.(input, answer),
      });
    };
    if (route.role === 'admin' && operator.role !== 'admin') {
      record('denied', named);
      throw new HttpError(403, 'This takes the admin role.');
    }
    const input = { ...(await this.#inputOf(route, request, url)), ...named };
    try {
      const answer = await route.handle({ input, operator, cancellation });
      if (route.action) record('allowed', input, answer);
      return answer;
    } catch (error) {
      if (route.action) record('error', input);
      throw error;
    }
  }

  async #routes(): Promise<Route[]> {
    const { pipeline } = this.parts.gateway;
    const added = this.#added.get(pipeline) ?? pluginRoutes(pipeline);
    this.#added.set(pipeline, added);
    return [...this.#own, ...(await added)];
  }

  async #inputOf(route: Route, request: IncomingMessage, url: URL): Promise<JsonObject> {
    const isQuery = route.method === 'GET';
    const input = isQuery ? Object.fromEntries(url.searchParams) : await this.#bodyOf(request);
    const check =
      this.#checks.get(route) ??
      new Ajv({
        strict: false,
        meta: false,
        validateSchema: false,
        useDefaults: true,
        coerceTypes: isQuery,
      }).compile(inputSchemaOf(route));
    this.#checks.set(route, check);
    if (isObject(input) && check(input)) return input;
    const {
      instancePath = '',
      message = 'must be an object',
      params = {},
    } = check.errors?.[0] ?? {};
    const extra = params.additionalProperty ?? params.allowedValues?.join(', ');
    throw new HttpError(
      400,
      `${instancePath.slice(1) || (isQuery ? 'The query' : 'The body')} ${message}${extra ? `: ${String(extra).slice(0, 200)}` : ''}.`,
    );
  }

  async #bodyOf(request: IncomingMessage): Promise<Json> {
    const { limits } = this.parts.gateway.config;
    const text = await readBody(request, Math.min(MAX_BODY_BYTES, limits.messageBytes));
    if (text === undefined) {
      const cause =
        limits.messageBytes < MAX_BODY_BYTES ? tooLarge(limits).message : 'The body is over 1 MB.';
      request.resume();
      throw new HttpError(413, cause);
    }
    try {
      return parseJson(text.trim() || '{}', limits.depth, limits.values);
    } catch (error) {
      throw new HttpError(400, RpcError.is(error) ? error.message : 'The body is not valid JSON.');
    }
  }

  async #status({ identity, role }: Operator): Promise<Status> {
    const { gateway, reloader } = this.parts;
    const { pools } = gateway.fleet;
    const obstacle = await obstacleOf(gateway);
    const { last } = reloader;
    return {
      version: VERSION,
      started: this.#started,
      ready: obstacle === undefined,
      obstacle,
      sessions: gateway.sessions,
      store: gateway.services.backend.isClustered ? 'redis' : 'embedded',
      config: gateway.pipeline.configuration?.digest,
      pipeline: gateway.pipeline.plugins.map(({ name, entry }) =>
        entry.shadow ? `${name} (shadow)` : name,
      ),
      servers: {
        running: pools.filter(({ status }) => status.state === 'running').length,
        total: pools.length,
      },
      reload: last && {
        ok: last.ok,
        time: last.time,
        cause: last.cause,
        message: last.message && gateway.tools.mask(last.message),
      },
      caller: { subject: identity.subject, role },
      routes: (await this.#routes()).slice(this.#own.length).map(({ path }) => path),
    };
  }
}

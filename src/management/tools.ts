// The management tools: those of the server "gatekit", which plugins and policies treat like any other.
import { Ajv } from 'ajv';
import type { Config } from '../config/model.js';
import { OWN_SERVER } from '../config/operations.js';
import { Refusal } from '../pipeline/refusal.js';
import type { Reloader } from '../pipeline/reloader.js';
import type { IncomingRequest } from '../protocol/endpoint.js';
import { GatewayError } from '../protocol/errors.js';
import { isArray, isObject, type JsonObject, plainJson } from '../protocol/json.js';
import { stringifyJson } from '../protocol/json-text.js';
import type { Caller } from '../protocol/origin.js';
import type { OwnTools, SessionMeans } from '../router/merging-router.js';
import { targetOf } from '../router/targets.js';
import { TOOLS } from '../upstreams/list-kinds.js';
import { serverInfo } from '../upstreams/server.js';
import { type ChangeArguments, change } from './changing.js';
import { CALL_TOOL, CHANGING_TOOLS, READING_TOOLS } from './definitions.js';
import { Looking, ToolError } from './looking.js';

const SERVER = serverInfo(OWN_SERVER, [], 'module');
const ajv = new Ajv({ strict: false });

const failed = (text: string) => ({ content: [{ type: 'text', text }], isError: true });

function faultIn(definition: JsonObject, args: unknown): string | undefined {
  const check = ajv.compile(Object(definition.inputSchema));
  return check(plainJson(isObject(args) ? args : {}))
    ? undefined
    : `The arguments do not fit: ${ajv.errorsText(check.errors, { dataVar: 'arguments' })}.`;
}

export function managementTools(
  { management, source }: Config,
  reloader: () => Reloader | undefined,
): OwnTools {
  const rights = management?.changes;
  const tools = [...READING_TOOLS, ...(rights ? CHANGING_TOOLS : [])];
  const listed = new Map(tools.map((tool) => [String(tool.name), tool]));
  const mayUse = (name: unknown, { roles }: Caller) =>
    !CHANGING_TOOLS.some((tool) => tool.name === name) || roles.includes(rights?.role ?? '');
  const pass = ({ method, params, cancellation, origin }: IncomingRequest) =>
    ({
      direction: 'to-server',
      kind: 'request',
      method,
      params,
      cancellation,
      origin,
      server: SERVER,
      listed,
    }) as const;

  async function list(
    request: IncomingRequest,
    { roster, lists }: SessionMeans,
  ): Promise<JsonObject> {
    let caller: Caller | undefined;
    const deliver = (_: JsonObject, by: Caller) => {
      caller = by;
      return { tools };
    };
    const showsAll = management?.tools === 'beside';
    const [own, others] = await Promise.all([
      roster.relay
        .door({ ...pass(request), deliver })
        .catch((error) => (showsAll ? { tools: [] } : Promise.reject(error))),
      showsAll ? lists.list(request, TOOLS) : ({} as JsonObject),
    ]);
    const entries = (result: JsonObject) =>
      isArray(result.tools) ? result.tools.filter(isObject) : [];
    return {
      ...others,
      tools: [
        ...entries(own).filter(({ name }) => caller && mayUse(name, caller)),
        ...entries(others).filter(({ name }) => !listed.has(String(name))),
      ],
    };
  }

  function run(
    name: string,
    args: JsonObject,
    caller: Caller,
    looking: Looking,
  ): Promise<JsonObject> {
    const { server, query, limit } = args as { server?: string; query?: string; limit?: number };
    if (name === 'list_servers') return looking.listServers();
    if (name === 'inspect_server') return looking.inspect(server ?? '');
    if (name === 'search_tools') return looking.search(query ?? '', server, limit);
    if (rights && mayUse(name, caller))
      return change(
        name,
        args as unknown as ChangeArguments,
        caller,
        rights,
        source.name,
        reloader(),
      );
    throw new Refusal(
      'management',
      `This tool needs the role "${rights?.role}".`,
      { code: 'forbidden' },
      false,
    );
  }

  function call(
    request: IncomingRequest,
    definition: JsonObject,
    session: SessionMeans,
  ): Promise<JsonObject> {
    const name = String(definition.name);
    const deliver = async ({ arguments: args }: JsonObject, caller: Caller) => {
      const fault = faultIn(definition, args);
      if (fault) return failed(fault);
      try {
        const answer = await run(
          name,
          isObject(args) ? args : {},
          caller,
          new Looking(request, session),
        );
        return {
          content: [{ type: 'text', text: stringifyJson(answer) }],
          structuredContent: answer,
        };
      } catch (error) {
        if (error instanceof ToolError) return failed(error.message);
        throw error;
      }
    };
    return session.roster.relay.door({
      ...pass(request),
      target: { kind: 'tool', name, definition },
      deliver,
    });
  }

  return {
    answer(request, session) {
      if (request.method === TOOLS.method && !request.params.cursor) return list(request, session);
      const definition =
        request.method === 'tools/call' ? listed.get(String(request.params.name)) : undefined;
      if (!definition) return undefined;
      try {
        targetOf(request.method, request.params);
      } catch (error) {
        return session.roster.relay.reject(request, error);
      }
      const isInner =
        definition.name === CALL_TOOL && !faultIn(definition, request.params.arguments);
      return isInner ? callInner(request, session) : call(request, definition, session);
    },
  };
}

/** It is only another way to name a tool, so the one message that passes the pipeline is the real call. */
function callInner(
  request: IncomingRequest,
  { roster, targeted }: SessionMeans,
): Promise<JsonObject> {
  const {
    tool,
    server,
    arguments: args,
  } = request.params.arguments as { tool: string; server?: string; arguments?: JsonObject };
  const member = roster.members.find(({ upstream }) => upstream.info.name === server);
  if (server !== undefined && !member) {
    const message = `Unknown tool: there is no server named "${server.slice(0, 200)}".`;
    return roster.relay.reject(request, new GatewayError('unknown_tool', message));
  }
  const isOwnName =
    member &&
    (member.upstream.list(TOOLS).known?.entries.has(tool) || !member.naming.mayOwn(TOOLS, tool));
  const name = isOwnName ? member.naming.expose(TOOLS, tool) : tool;
  const inner: IncomingRequest = {
    ...request,
    params: { ...request.params, name, arguments: args },
    isIndirect: true,
  };
  // The peer holds the outer request, and asks that one about a cancellation.
  request.screenCancellation = async (notice) => inner.screenCancellation?.(notice) ?? {};
  return targeted.forward(inner);
}

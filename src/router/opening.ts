import { settlesWithin } from '../protocol/duration.js';
import type { IncomingRequest, RequestOptions } from '../protocol/endpoint.js';
import { messageOf, startupFailure } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import type { Caller } from '../protocol/origin.js';
import { negotiateVersion } from '../protocol/versions.js';
import { LIST_KINDS, PROMPTS, TOOLS } from '../upstreams/list-kinds.js';
import type { Upstream } from '../upstreams/upstream.js';
import { VERSION } from '../version.js';
import { mergeCapabilities } from './capabilities.js';
import type { Catalogue } from './catalogue.js';
import { gather } from './gather.js';
import type { Relay } from './relay.js';

/** The lists in which names can collide. */
const AWAITED = [TOOLS, PROMPTS];

export interface OpeningParts {
  readonly upstreams: readonly Upstream[];
  readonly catalogue: Catalogue;
  readonly relay: Relay;
  readonly patienceMs: number;
}

/**
 * Answers a client's `initialize`. It passes the pipeline once for the gateway, before any process
 * is started, and then once for each server.
 */
export function openSession(
  request: IncomingRequest,
  parts: OpeningParts,
  hasOwnTools: boolean,
  onGreeting: (params: JsonObject, caller: Caller) => void,
): Promise<JsonObject> {
  return parts.relay.answer(request, async (params, caller) => {
    const protocolVersion =
      request.origin?.terms?.version ?? negotiateVersion(params.protocolVersion);
    const greeting = { ...request, params: { ...params, protocolVersion } };
    onGreeting(greeting.params, caller);
    const upstreams = parts.upstreams.filter(({ config }) => config.enabled);
    const hellos = await greetAll(greeting, caller, upstreams, parts);

    const conflicts = parts.catalogue.conflicts();
    if (conflicts.length > 0) throw startupFailure(conflicts.slice(0, 5));
    const declared = [...hellos.values()].map((hello) => hello.capabilities);
    const someUnknown =
      upstreams.length === 0 ||
      upstreams.some((upstream) => upstream.usable && !hellos.has(upstream));
    return {
      protocolVersion,
      capabilities: mergeCapabilities(
        hasOwnTools ? [...declared, { tools: {} }] : declared,
        someUnknown,
      ),
      serverInfo: { name: 'gatekit', title: 'Gatekit', version: VERSION },
      ...mergeInstructions(upstreams, hellos),
    };
  });
}

async function greetAll(
  greeting: IncomingRequest,
  atTheDoor: Caller,
  upstreams: readonly Upstream[],
  { relay, patienceMs }: OpeningParts,
): Promise<Map<Upstream, JsonObject>> {
  const hellos = new Map<Upstream, JsonObject>();
  const greetings = upstreams.map(async (upstream) => {
    let awaited = true;
    const send = (params: JsonObject, { caller = atTheDoor }: RequestOptions) => {
      // Callers whom no plugin names to this server are still different people.
      upstream.greet(params, caller.method === 'none' ? atTheDoor : caller);
      // A shared server that kept an earlier session waiting does not hold up this one.
      const isLate = upstream.status.state !== 'running' && upstream.list(TOOLS).lagging;
      awaited = !upstream.config.lazy && !isLate;
      return awaited ? upstream.start() : {};
    };
    const hello = await relay.requestServer(upstream, greeting, { send });
    if (!awaited) return;
    hellos.set(upstream, hello);
    const lists = AWAITED.map((kind) => upstream.list(kind)).filter(({ lagging }) => !lagging);
    await Promise.allSettled(lists.map((list) => list.load()));
  });
  const outcomes = await gather(greetings, patienceMs);

  const problems = outcomes.flatMap((one) => (one?.status === 'rejected' ? [one.reason] : []));
  const allFailed = problems.length > 0 && problems.length === upstreams.length;
  if (allFailed && !(await recovers(upstreams, patienceMs))) {
    // With every server refused, the client is best told by the refusal itself.
    if (!upstreams.some(({ status }) => status.started)) throw problems[0];
    throw startupFailure(
      upstreams.map(({ info, status }, at) =>
        status.problem ? `Server "${info.name}" ${status.problem}.` : messageOf(problems[at]),
      ),
    );
  }
  for (const [at, upstream] of upstreams.entries()) {
    if (outcomes[at]?.status === 'fulfilled' || (allFailed && upstream.hasSpoken)) continue;
    const missed = upstream.hasSpoken ? AWAITED : LIST_KINDS;
    for (const kind of missed) upstream.list(kind).markLagging();
  }
  return hellos;
}

/** When no server came up, waiting for a restart delays nobody. */
async function recovers(upstreams: readonly Upstream[], patienceMs: number): Promise<boolean> {
  const someRuns = () => upstreams.some(({ status }) => status.state === 'running');
  await settlesWithin(Promise.any(upstreams.map((upstream) => upstream.start())), patienceMs);
  return someRuns();
}

function mergeInstructions(upstreams: readonly Upstream[], hellos: Map<Upstream, JsonObject>) {
  const sections = upstreams.flatMap((upstream) => {
    const text = hellos.get(upstream)?.instructions;
    if (typeof text !== 'string' || text === '') return [];
    return upstreams.length === 1 ? text : `# Server "${upstream.info.name}"\n\n${text}`;
  });
  return sections.length > 0 ? { instructions: sections.join('\n\n') } : {};
}

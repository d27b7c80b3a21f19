import { HttpError } from '../../listeners/http/reply.js';
import { type ListKind, PROMPTS, RESOURCES, TEMPLATES, TOOLS } from '../../upstreams/list-kinds.js';
import type { Pool } from '../../upstreams/pool.js';
import type { AdminParts, Route } from '../route.js';
import type { Listed, ServerSummary } from '../types.js';

const ORDERS = {
  start: 'Starts a server that was stopped, or has failed.',
  stop: 'Stops a server until it is started, or Gatekit restarts. Calls in flight get shutdown_wait.',
  restart: 'Replaces its processes or connections. Calls in flight get shutdown_wait.',
} as const;

/** What its instances last listed. Looking starts nothing. */
function listingOf({ instances }: Pool, kind: ListKind) {
  return instances.map((instance) => instance.list(kind).known).find(Boolean);
}

export function serverRoutes({ gateway, traffic }: AdminParts): Route[] {
  const mask = (text: string) => gateway.pipeline.mask(gateway.tools.mask(text));

  function poolNamed(name: unknown): Pool {
    const pool = gateway.fleet.pools.find(({ info }) => info.name === name);
    if (!pool) throw new HttpError(404, 'There is no server with this name.');
    return pool;
  }

  function summaryOf(pool: Pool): ServerSummary {
    const { name, tags, transport } = pool.info;
    const { state, problem, started } = pool.status;
    const count = (kind: ListKind) => listingOf(pool, kind)?.entries.size;
    return {
      name,
      state: gateway.isHalted(name) ? 'stopped' : state === 'stopped' && !started ? 'idle' : state,
      problem: problem && mask(problem),
      transport,
      tags,
      instances: pool.instances.length,
      pids: pool.instances.flatMap(({ balancer }) =>
        balancer.replicas.flatMap(({ supervisor }) => supervisor.running?.pid ?? []),
      ),
      tools: count(TOOLS),
      prompts: count(PROMPTS),
      resources: count(RESOURCES),
      ...traffic.countsOf(name),
    };
  }

  function listed(kinds: readonly ListKind[]): Listed[] {
    return gateway.offer.offerings.flatMap(({ pool, naming }) =>
      kinds.flatMap((kind) =>
        [...(listingOf(pool, kind)?.entries ?? [])].map(([own, definition]) => ({
          server: pool.info.name,
          name: kind === TOOLS || kind === PROMPTS ? naming.expose(kind, own) : own,
          definition: gateway.pipeline.maskBody({ tools: definition })
            .tools as Listed['definition'],
        })),
      ),
    );
  }

  const lists = { tools: [TOOLS], prompts: [PROMPTS], resources: [RESOURCES, TEMPLATES] };
  return [
    {
      method: 'GET',
      path: '/api/servers',
      role: 'viewer',
      summary: 'Each server with its state and counts.',
      handle: () => ({ items: gateway.fleet.pools.map(summaryOf) }),
    },
    {
      method: 'GET',
      path: '/api/servers/{name}',
      role: 'viewer',
      summary: 'One server, with its recent stderr and changes of state.',
      handle({ input }) {
        const pool = poolNamed(input.name);
        return {
          ...summaryOf(pool),
          output: gateway.tools.output
            .of(pool.info.name)
            .map((line) => ({ ...line, text: mask(line.text) })),
        };
      },
    },
    ...(['start', 'stop', 'restart'] as const).map(
      (order): Route => ({
        method: 'POST',
        path: `/api/servers/{name}/${order}`,
        role: 'admin',
        summary: ORDERS[order],
        action: `servers.${order}`,
        recorded: ({ name }) => ({ server: String(name).slice(0, 100) }),
        handle({ input }) {
          const { name } = poolNamed(input.name).info;
          if (!gateway.config.upstreams.some((one) => one.name === name && one.enabled))
            throw new HttpError(409, 'The config has this server disabled.');
          gateway.control(name, order);
          return summaryOf(poolNamed(name));
        },
      }),
    ),
    ...Object.entries(lists).map(
      ([name, kinds]): Route => ({
        method: 'GET',
        path: `/api/${name}`,
        role: 'viewer',
        summary: `The ${name} that the running servers list, whatever a policy hides from a caller.`,
        handle: () => ({ items: listed(kinds) }),
      }),
    ),
  ];
}

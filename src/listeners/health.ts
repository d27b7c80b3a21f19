import type { Gateway } from '../pipeline/gateway.js';

/** The status and body for /healthz and /readyz. They need no credentials, so they name no server. */
export async function healthAt(
  path: string,
  gateway: Gateway,
): Promise<[number, { status: string; reason?: string }] | undefined> {
  if (path === '/healthz') return [200, { status: 'ok' }];
  if (path !== '/readyz') return undefined;
  const reason = await obstacleOf(gateway);
  return reason ? [503, { status: 'not ready', reason }] : [200, { status: 'ready' }];
}

/** One broken server must not take every gateway out of the balancer. */
export async function obstacleOf({
  isDraining,
  services,
  fleet,
  pipeline,
}: Gateway): Promise<string | undefined> {
  if (isDraining) return 'It is shutting down.';
  if (!(await services.backend.isReachable())) return 'The store cannot be reached.';
  for (const { instance, entry } of pipeline.plugins)
    if (instance.obstacle && entry.critical && !entry.shadow && !entry.servers)
      return instance.obstacle;
  const enabled = fleet.pools.filter(({ config }) => config.enabled);
  const canServe = enabled.some(({ status }) => status.state === 'running' || !status.started);
  return canServe || enabled.length === 0 ? undefined : 'No server is running.';
}

/** For `listen.status`. It names the servers, so it is only for those who may sign in. */
export function statusOf({ fleet, sessions }: Gateway) {
  const states = fleet.pools.map(({ info, status }) => [info.name, { state: status.state }]);
  return { sessions, servers: Object.fromEntries(states) };
}

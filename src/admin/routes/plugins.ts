import type { PluginRoute } from '../../pipeline/contract.js';
import { covers } from '../../pipeline/loaded-plugin.js';
import type { Pipeline } from '../../pipeline/pipeline.js';
import type { Json } from '../../protocol/json.js';
import type { Route } from '../route.js';

/** One route for each that any entry declares. It asks them all. */
export async function pluginRoutes({ plugins }: Pipeline): Promise<Route[]> {
  const declared = await Promise.all(
    plugins.map(async ({ instance, entry }) =>
      ((await instance.routes?.()) ?? []).map((route) => ({ route: route as PluginRoute, entry })),
    ),
  );
  const keyOf = ({ method, path }: PluginRoute) => `${method} ${path}`;
  const distinct = new Map(declared.flat().map(({ route }) => [keyOf(route), route]));
  return [...distinct].map(([key, { method, path, summary, input }]) => {
    const alike = declared.flat().filter(({ route }) => keyOf(route) === key);
    const role = alike.some(({ route }) => route.role === 'admin') ? 'admin' : 'viewer';
    return {
      method,
      path: `/api${path}`,
      role,
      summary,
      input,
      action: role === 'admin' ? path.slice(1).replaceAll('/', '.') : undefined,
      recorded: (_, answer) => ({ items: Object(answer).items?.slice(0, 100) as Json }),
      async handle(visit) {
        const items: object[] = [];
        for (const { route, entry } of alike)
          items.push(
            ...(await route.handle(
              visit.input,
              (server) => covers(entry, server),
              visit.operator.role,
            )),
          );
        const { limit } = visit.input;
        if (typeof limit !== 'number') return { items };
        const timeOf = (item: object) => String(Reflect.get(item, 'time'));
        return { items: items.sort((a, b) => timeOf(b).localeCompare(timeOf(a))).slice(0, limit) };
      },
    };
  });
}

import type { ServerSummary, Stats } from '../../types.js';
import { get, list, post } from '../api.js';
import { chart } from '../charts.js';
import { type Child, h, redraw } from '../dom.js';
import { action, badge, clock, empty, facts, newNotice, type Page, type Shell } from '../parts.js';

const tile = (label: string, value: Child) =>
  h('div', { class: 'card' }, h('span', { class: 'soft' }, label), h('strong', {}, value));

export function overview(shell: Shell): Page {
  const notice = newNotice();
  const [tiles, charts] = [h('div', { class: 'tiles' }), h('div', { class: 'columns' })];
  const [servers, gateway] = [h('section', { class: 'card' }), h('section', { class: 'card' })];

  async function refresh(): Promise<void> {
    const [{ points, totals, stepMs }, all] = await Promise.all([
      get<Stats>('/api/stats'),
      list<ServerSummary>('/api/servers'),
    ]);
    const { status } = shell;
    const figures = {
      Calls: totals.calls,
      Refused: totals.refusals,
      Errors: totals.errors,
      Sessions: status.sessions,
    };
    redraw(tiles, [figures, status.servers], () => [
      Object.entries(figures).map(([label, value]) => tile(label, value.toLocaleString())),
      tile('Servers running', `${status.servers.running} of ${status.servers.total}`),
    ]);
    const each = `in ${stepMs / 1000} s`;
    redraw(charts, points, () => [
      chart(
        `Calls ${each}`,
        points,
        [
          { label: 'calls', tone: 'accent', value: ({ calls }) => calls },
          { label: 'errors', tone: 'warn', value: ({ errors }) => errors },
        ],
        'bars',
      ),
      chart(
        `Refusals ${each}`,
        points,
        [{ label: 'refused', tone: 'bad', value: ({ refusals }) => refusals }],
        'bars',
      ),
      chart(
        'Latency in ms',
        points,
        [
          { label: 'median', tone: 'accent', value: ({ p50 }) => p50 },
          { label: '95th percentile', tone: 'warn', value: ({ p95 }) => p95 },
        ],
        'lines',
      ),
    ]);
    const states = all.map(({ name, state, tools }) => ({ name, state, tools }));
    redraw(servers, states, () => [
      h('h2', {}, 'Servers'),
      states.length === 0 && empty('The config names no server.'),
      h(
        'dl',
        {},
        states.map(({ name, state, tools }) => [
          h('dt', {}, h('a', { href: `#servers?name=${encodeURIComponent(name)}` }, name)),
          h(
            'dd',
            {},
            badge(state),
            tools !== undefined && h('span', { class: 'soft' }, `  ·  ${tools} tools`),
          ),
        ]),
      ),
    ]);
    const { pipeline, version, started, store, config, reload } = status;
    redraw(gateway, [pipeline, started, config, reload], () => [
      h('h2', {}, 'Gateway'),
      facts({
        Pipeline: pipeline.join(' ▸ '),
        Config: h('code', { title: config }, config?.slice(0, 16)),
        'Last reload':
          reload && `${clock(reload.time)}, by ${reload.cause}${reload.ok ? '' : ': not applied'}`,
        Store: store,
        Running: `${version}, since ${new Date(started).toLocaleString()}`,
      }),
    ]);
  }

  return {
    controls: action(shell, 'Reload config', notice, () => post('/api/reload')),
    body: [notice, tiles, charts, h('div', { class: 'columns' }, servers, gateway)],
    refresh,
  };
}

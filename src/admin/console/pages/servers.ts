import type { OutputLine, ServerSummary } from '../../types.js';
import { get, list, post } from '../api.js';
import { fill, h, redraw } from '../dom.js';
import { action, badge, clock, empty, facts, newNotice, type Page, type Shell } from '../parts.js';
import { Table } from '../table.js';

export function servers(shell: Shell): Page {
  const notice = newNotice();
  const [summary, buttons, output] = [
    h('div'),
    h('p', { class: 'actions' }),
    h('pre', { class: 'output', tabindex: 0, 'aria-label': 'Recent output' }),
  ];
  const detail = h('section', { class: 'card' }, empty('Choose a server to see its output.'));
  const table = new Table<ServerSummary>(
    {
      Server: ({ name }) => name,
      State: ({ state }) => badge(state),
      Tools: ({ tools }) => tools ?? '–',
      Calls: ({ calls }) => calls,
      Refused: ({ refusals }) => refusals,
      Errors: ({ errors }) => errors,
    },
    ({ name }) => name,
    ({ name }) => {
      fill(detail, h('h2', {}, name), summary, buttons, output);
      void shell.refresh();
    },
  );

  async function showDetail(name: string): Promise<void> {
    const path = `/api/servers/${encodeURIComponent(name)}`;
    const {
      output: lines,
      state,
      problem,
      transport,
      tags,
      pids,
    } = await get<ServerSummary & { output: OutputLine[] }>(path);
    if (table.chosen !== name) return;
    redraw(summary, [name, state, problem, pids], () =>
      facts({
        State: badge(state),
        Problem: problem && `It ${problem}.`,
        Transport: transport,
        Tags: tags.join(', '),
        Processes: pids.join(', '),
      }),
    );
    const orders =
      state === 'disabled'
        ? []
        : ['stopped', 'failed', 'idle'].includes(state)
          ? ['Start']
          : ['Restart', 'Stop'];
    redraw(buttons, [name, orders], () =>
      orders.map((order) =>
        action(shell, order, notice, () => post(`${path}/${order.toLowerCase()}`)),
      ),
    );
    const isAtEnd = output.scrollHeight - output.scrollTop - output.clientHeight < 8;
    redraw(output, [name, lines], () =>
      lines.length === 0
        ? 'It has printed nothing.'
        : lines.map(({ time, source, text }) =>
            h('span', { class: source === 'state' && 'soft' }, `${clock(time)}  ${text}`),
          ),
    );
    if (isAtEnd) output.scrollTop = output.scrollHeight;
  }

  async function refresh(): Promise<void> {
    const all = await list<ServerSummary>('/api/servers');
    table.show(all, 'The config names no server.');
    if (!all.some(({ name }) => name === table.chosen))
      table.choose(shell.query.get('name') ?? all[0]?.name ?? '');
    else await showDetail(table.chosen ?? '');
  }

  return { body: [notice, h('div', { class: 'split' }, table.element, detail)], refresh };
}

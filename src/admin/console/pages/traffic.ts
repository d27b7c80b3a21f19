import type { Step, TrafficEntry } from '../../types.js';
import { list } from '../api.js';
import { type Child, fill, h } from '../dom.js';
import { badge, clock, duration, empty, facts, type Page, type Shell, search } from '../parts.js';
import { Table } from '../table.js';

const KEPT = 500;
const MAX_ROWS = 200;
const VIEWS: Readonly<Record<string, (entry: TrafficEntry) => boolean>> = {
  Calls: ({ target, outcome }) => target !== undefined || outcome === 'denied',
  Refusals: ({ outcome }) => outcome === 'denied',
  'All messages': () => true,
};

function stepOf({
  plugin,
  action,
  ms,
  shadow,
  rule,
  code,
  reason,
  detections,
  approval,
}: Step): Child {
  const found =
    detections &&
    Object.entries(detections)
      .map(([type, count]) => `${count} × ${type}`)
      .join(', ');
  const notes = [
    shadow && 'in shadow mode',
    rule && `rule ${rule}`,
    code,
    found && `found ${found}`,
    approval && [approval.status, approval.approver].filter(Boolean).join(' by '),
  ];
  return h(
    'li',
    { class: !shadow && (action === 'denied' || action === 'failed') && 'stopped' },
    h(
      'div',
      {},
      h('strong', {}, plugin),
      badge(action),
      h('span', { class: 'soft' }, duration(ms)),
    ),
    notes.some(Boolean) && h('p', { class: 'soft' }, notes.filter(Boolean).join(' · ')),
    reason && h('p', {}, reason),
  );
}

function wayOf(entry: TrafficEntry, { status }: Shell): Child {
  const { subject, roles, server, method, target, deliveryMs, errorCode, outcome } = entry;
  const destination =
    entry.direction === 'to-client' ? 'the client' : server ? `server ${server}` : 'the gateway';
  const arrival =
    deliveryMs === undefined
      ? [h('span', { class: 'soft' }, `Nothing reached ${destination}.`), h('span')]
      : [h('strong', {}, destination), h('span', { class: 'soft' }, duration(deliveryMs))];
  const call = new URLSearchParams({
    subject,
    roles: roles.join(', '),
    server: server ?? '',
    tool: target ?? '',
  });
  return [
    h('h2', {}, [method, target].filter(Boolean).join(' ')),
    facts({
      Outcome: [badge(outcome), outcome === 'error' && ` code ${errorCode}`],
      Caller: roles.length > 0 ? `${subject} (${roles.join(', ')})` : subject,
      From: entry.source,
      Time: `${clock(entry.time)}, in ${duration(entry.ms)}`,
      Record: h('code', {}, entry.id),
      Trace: entry.traceId && h('code', {}, entry.traceId),
    }),
    h('h2', {}, 'Its way through the pipeline'),
    h('ol', { class: 'way' }, entry.steps.map(stepOf), h('li', {}, h('div', {}, arrival))),
    method === 'tools/call' &&
      status.routes.includes('/api/policy/explain') &&
      h('a', { href: `#policy?${call}` }, 'Explain the policy for this call'),
  ];
}

export function traffic(shell: Shell): Page {
  let entries: TrafficEntry[] = [];
  const detail = h(
    'section',
    { class: 'card' },
    empty('Choose a call to see what each plugin decided.'),
  );
  const table = new Table<TrafficEntry>(
    {
      Time: ({ time }) => clock(time),
      Outcome: ({ outcome }) => badge(outcome),
      Caller: ({ subject }) => subject,
      Server: ({ server }) => server,
      Call: ({ target, method }) => target ?? method,
      Took: ({ ms }) => duration(ms),
    },
    ({ id }) => id,
    (entry) => fill(detail, wayOf(entry, shell)),
  );
  const filter = search('Filter traffic', show);
  const view = h(
    'select',
    { 'aria-label': 'What to show', onchange: show },
    Object.keys(VIEWS).map((name) => h('option', {}, name)),
  );
  let isPaused = false;
  const pause = h('button', { type: 'button', onclick: togglePause }, 'Pause');

  function togglePause(): void {
    isPaused = !isPaused;
    fill(pause, isPaused ? 'Resume' : 'Pause');
  }

  function show(): void {
    const words = filter.value.toLowerCase().split(/\s+/);
    const textOf = ({ subject, server, method, target, steps }: TrafficEntry) =>
      [subject, server, method, target, ...steps.map(({ rule }) => rule)].join(' ').toLowerCase();
    const matching = entries.filter(
      (entry) => VIEWS[view.value]?.(entry) && words.every((word) => textOf(entry).includes(word)),
    );
    table.show(
      matching.slice(-MAX_ROWS).reverse(),
      entries.length > 0 ? 'Nothing matches yet.' : 'No calls yet. They appear here as they end.',
    );
  }

  async function refresh(): Promise<void> {
    if (isPaused) return;
    const news = await list<TrafficEntry>(`/api/traffic?after=${entries.at(-1)?.seq ?? 0}`);
    entries = [...entries, ...news].slice(-KEPT);
    show();
  }

  return {
    controls: [filter, view, pause],
    body: h('div', { class: 'split' }, table.element, detail),
    refresh,
  };
}

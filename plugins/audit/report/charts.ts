import { formatDuration } from 'gatekit/plugin';
import { type Html, html } from './html.js';
import { type Counts, RESULTS, type Tally, type Timeline, totalOf } from './summary.js';

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [1000, 240, 52, 10, 26];
const MOST_ROWS = 12;
const LABELS = {
  allowed: 'allowed',
  modified: 'modified',
  denied: 'refused',
  failed: 'failed or unfinished',
};

export const number = (value: number) => value.toLocaleString('en');
export const moment = (time: string) => time.replace('T', ' ').slice(0, 19);
export const nothing = (what: string) => html`<p class="empty">${what}</p>`;

const breakdown = (counts: Counts) =>
  RESULTS.filter((result) => counts[result] > 0)
    .map((result) => `${number(counts[result])} ${LABELS[result]}`)
    .join(', ');

export const legend = html`<p class="legend">${RESULTS.map((result) => html`<span><i class="${result}"></i>${LABELS[result]}</span>`)}</p>`;

export function timeChart(timeline: Timeline): Html {
  const series = timeline.series(100);
  if (series.length === 0) return nothing('No calls in this period.');
  const peak = Math.max(...series.map(([, counts]) => totalOf(counts)));
  const magnitude = 10 ** Math.floor(Math.log10(Math.max(peak / 4, 1)));
  const tick = magnitude * ([1, 2, 5].find((factor) => factor * magnitude * 4 >= peak) ?? 10);
  const top = Math.ceil(peak / tick) * tick;
  const y = (value: number) => HEIGHT - BOTTOM - (value / top) * (HEIGHT - BOTTOM - TOP);
  const slot = (WIDTH - LEFT) / Math.max(series.length, 12);
  const label = (time: number) => {
    const text = moment(new Date(time).toISOString());
    return timeline.stepMs >= 86_400_000
      ? text.slice(0, 10)
      : timeline.stepMs >= 60_000
        ? text.slice(5, 16)
        : text.slice(11);
  };
  const grid = Array.from({ length: top / tick + 1 }, (_, at) => at * tick).map(
    (value) =>
      html`<line x1="${LEFT}" x2="${WIDTH}" y1="${y(value)}" y2="${y(value)}"/><text x="${LEFT - 8}" y="${y(value) + 4}" text-anchor="end">${number(value)}</text>`,
  );
  const labelEvery = Math.ceil(130 / slot);
  const columns = series.map(([start, counts], at) => {
    const x = LEFT + at * slot;
    let below = 0;
    const parts = RESULTS.filter((result) => counts[result] > 0).map((result) => {
      below += counts[result];
      return html`<rect class="${result}" x="${(x + slot * 0.1).toFixed(1)}" width="${(slot * 0.8).toFixed(1)}" y="${y(below).toFixed(1)}" height="${(y(0) - y(counts[result])).toFixed(1)}"/>`;
    });
    const isLabelled = at % labelEvery === 0 && x < WIDTH - 80;
    return html`<g><title>${label(start)}: ${breakdown(counts) || 'no calls'}</title>${parts}</g>${isLabelled && html`<text x="${x.toFixed(1)}" y="${HEIGHT - 6}">${label(start)}</text>`}`;
  });
  return html`<p class="note">In steps of ${formatDuration(timeline.stepMs)}.</p>
<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="Calls over time">${grid}${columns}</svg>${legend}`;
}

export function barChart({ rows }: Tally, whenEmpty: string): Html {
  const [first] = rows;
  if (!first) return nothing(whenEmpty);
  const share = (count: number) => ((100 * count) / totalOf(first[1])).toFixed(2);
  const rest = rows.slice(MOST_ROWS);
  const bars = rows
    .slice(0, MOST_ROWS)
    .map(
      ([name, counts]) =>
        html`<tr><th scope="row">${name.slice(0, 120)}</th><td class="bar" title="${breakdown(counts)}"><div>${RESULTS.filter(
          (result) => counts[result] > 0,
        ).map(
          (result) => html`<i class="${result}" style="width:${share(counts[result])}%"></i>`,
        )}</div></td><td class="count">${number(totalOf(counts))}</td></tr>`,
    );
  const more = rest.reduce((sum, [, counts]) => sum + totalOf(counts), 0);
  return html`<table class="bars">${bars}</table>${rest.length > 0 && html`<p class="note">And ${number(more)} more, under ${number(rest.length)} other names.</p>`}`;
}

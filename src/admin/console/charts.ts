import type { Point } from '../types.js';
import { type Child, h, svg } from './dom.js';
import { clock } from './parts.js';

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [320, 140, 34, 8, 16];

export interface Series {
  readonly label: string;
  readonly tone: string;
  value(point: Point): number | undefined;
}

export function chart(
  title: string,
  points: readonly Point[],
  series: readonly Series[],
  form: 'bars' | 'lines',
): HTMLElement {
  const peak = Math.max(
    1,
    ...series.flatMap(({ value }) => points.map((point) => value(point) ?? 0)),
  );
  const magnitude = 10 ** Math.floor(Math.log10(peak));
  const top = magnitude * ([2, 4, 6].find((factor) => factor * magnitude >= peak) ?? 10);
  const slot = (WIDTH - LEFT) / points.length;
  const x = (at: number) => LEFT + at * slot;
  const y = (value: number) => HEIGHT - BOTTOM - (value / top) * (HEIGHT - BOTTOM - TOP);

  const marks = ({ label, tone, value }: Series): Child => {
    const known = points.flatMap((point, at) =>
      value(point) ? { at, amount: value(point) ?? 0, time: point.time } : [],
    );
    const shapes = known.map(({ at, amount, time }) => {
      const tip = svg('title', {}, `${clock(time)}: ${amount} ${label}`);
      return form === 'bars'
        ? svg('rect', { x: x(at), width: slot * 0.8, y: y(amount), height: y(0) - y(amount) }, tip)
        : svg('circle', { cx: x(at) + slot / 2, cy: y(amount), r: 1.8 }, tip);
    });
    const line =
      form === 'lines' &&
      svg('polyline', {
        points: known.map(({ at, amount }) => `${x(at) + slot / 2},${y(amount)}`).join(' '),
      });
    return svg('g', { class: tone }, line, shapes);
  };
  const grid = [0, top / 2, top].map((value) => [
    svg('line', { x1: LEFT, x2: WIDTH, y1: y(value), y2: y(value) }),
    svg(
      'text',
      { x: LEFT - 5, y: y(value) + 3, 'text-anchor': 'end' },
      value >= 1000 ? `${value / 1000}k` : value,
    ),
  ]);
  const times = [
    svg('text', { x: LEFT, y: HEIGHT - 2 }, clock(points[0]?.time ?? 0)),
    svg('text', { x: WIDTH, y: HEIGHT - 2, 'text-anchor': 'end' }, 'now'),
  ];
  return h(
    'section',
    { class: 'card' },
    h('h2', {}, title),
    svg(
      'svg',
      { class: 'chart', viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: 'img', 'aria-label': title },
      grid,
      series.map(marks),
      times,
    ),
    h(
      'div',
      { class: 'actions' },
      series.map(({ label, tone }) => h('span', { class: `badge ${tone}` }, label)),
    ),
  );
}

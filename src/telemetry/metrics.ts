type Labels = Readonly<Record<string, string>>;

export interface Counter {
  inc(labels?: Labels, amount?: number): void;
}

export interface Metrics {
  counter(name: string): Counter;
}

export interface Series {
  readonly labels: Labels;
  total: number;
}

const MAX_SERIES_PER_COUNTER = 1000;
const OVERFLOW: Labels = { overflow: 'true' };

/** Counts in memory. Label sets past the limit are counted together. */
export class MetricsRegistry implements Metrics {
  readonly #counters = new Map<string, Map<string, Series>>();

  counter(name: string): Counter {
    const all = this.#counters.get(name) ?? new Map<string, Series>();
    this.#counters.set(name, all);
    const keyOf = (labels: Labels) => JSON.stringify(Object.entries(labels).sort());
    return {
      inc(given = {}, amount = 1) {
        const labels =
          all.has(keyOf(given)) || all.size < MAX_SERIES_PER_COUNTER ? given : OVERFLOW;
        const series = all.get(keyOf(labels)) ?? { labels: { ...labels }, total: 0 };
        series.total += amount;
        all.set(keyOf(labels), series);
      },
    };
  }

  all(): [name: string, series: Series[]][] {
    return [...this.#counters].map(([name, series]) => [name, [...series.values()]]);
  }
}

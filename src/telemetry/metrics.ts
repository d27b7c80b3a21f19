export interface Counter {
  inc(labels?: Readonly<Record<string, string>>, amount?: number): void;
}

export interface Metrics {
  counter(name: string): Counter;
}

const MAX_SERIES_PER_COUNTER = 1000;

/** Counts in memory. Label sets past the limit are counted together. */
export class MetricsRegistry implements Metrics {
  readonly #counters = new Map<string, Map<string, number>>();

  counter(name: string): Counter {
    const series = this.#counters.get(name) ?? new Map<string, number>();
    this.#counters.set(name, series);
    return {
      inc(labels = {}, amount = 1) {
        const pairs = Object.entries(labels).map(([label, value]) => `${label}=${value}`);
        let key = pairs.length > 0 ? `{${pairs.sort().join(',')}}` : '';
        if (!series.has(key) && series.size >= MAX_SERIES_PER_COUNTER) key = '{other}';
        series.set(key, (series.get(key) ?? 0) + amount);
      },
    };
  }

  totals(): Record<string, number> {
    return Object.fromEntries(
      [...this.#counters].flatMap(([name, series]) =>
        [...series].map(([labels, total]) => [name + labels, total]),
      ),
    );
  }
}

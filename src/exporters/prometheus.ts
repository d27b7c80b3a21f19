import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import type { Outcome } from '../pipeline/contract.js';
import type { Gateway } from '../pipeline/gateway.js';
import type { Tap } from '../pipeline/tap.js';
import { knownMethod } from '../protocol/methods.js';
import type { MetricsRegistry } from '../telemetry/metrics.js';

const SECONDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60];

/** Peers choose method names and tool names, and plugins choose codes, so each label has only so many values. */
function bounded(limit: number): (value: string) => string {
  const seen = new Set<string>();
  return (value) => (seen.has(value) || (seen.size < limit && seen.add(value)) ? value : 'other');
}

export class Prometheus implements Tap {
  readonly #registry = new Registry();
  readonly #registers = [this.#registry];
  readonly #messages = new Counter({
    name: 'gatekit_messages_total',
    help: 'Exchanges that have ended.',
    labelNames: ['server', 'method', 'outcome'],
    registers: this.#registers,
  });
  readonly #calls = new Counter({
    name: 'gatekit_tool_calls_total',
    help: 'Calls of listed tools.',
    labelNames: ['server', 'tool', 'outcome'],
    registers: this.#registers,
  });
  readonly #refusals = new Counter({
    name: 'gatekit_refusals_total',
    help: 'Refusals, with those in shadow mode.',
    labelNames: ['plugin', 'code', 'shadow'],
    registers: this.#registers,
  });
  readonly #durations = new Histogram({
    name: 'gatekit_request_duration_seconds',
    help: 'From entering the pipeline to leaving it.',
    labelNames: ['server', 'method'],
    buckets: SECONDS,
    registers: this.#registers,
  });
  readonly #server = bounded(500);
  readonly #tool = bounded(1000);
  readonly #code = bounded(100);

  constructor(
    gateway: Gateway,
    private readonly counters: MetricsRegistry,
  ) {
    const registers = this.#registers;
    collectDefaultMetrics({ register: this.#registry });
    new Gauge({
      name: 'gatekit_server_up',
      help: 'Whether a process or connection of the server runs.',
      labelNames: ['server'],
      registers,
      collect() {
        this.reset();
        for (const { info, status } of gateway.fleet.pools)
          this.set({ server: info.name }, Number(status.state === 'running'));
      },
    });
    new Gauge({
      name: 'gatekit_sessions',
      help: 'Open sessions.',
      registers,
      collect() {
        this.set(gateway.sessions);
      },
    });
  }

  get contentType(): string {
    return this.#registry.contentType;
  }

  end({
    server: info,
    method: named,
    kind,
    target,
    status: outcome,
    durationMs,
    decisions,
  }: Outcome): void {
    const server = this.#server(info?.name ?? '');
    const method = kind === 'notification' ? kind : knownMethod(named);
    this.#messages.inc({ server, method, outcome });
    if (kind === 'request') this.#durations.observe({ server, method }, durationMs / 1000);
    if (method === 'tools/call' && target?.definition)
      this.#calls.inc({ server, tool: this.#tool(target.name.slice(0, 128)), outcome });
    for (const { plugin, action, code = '', shadow = false } of decisions)
      if (action === 'denied' || action === 'failed')
        this.#refusals.inc({ plugin, code: this.#code(code.slice(0, 64)), shadow: String(shadow) });
  }

  /** With the plugins' counters, whose labels are known only as they come. */
  async text(): Promise<string> {
    const own = new Registry();
    const valid = (name: string) => name.replace(/\W|^\d/g, '_');
    for (const [counter, series] of this.counters.all()) {
      const name = `gatekit_${valid(counter)}_total`;
      if (own.getSingleMetric(name) || this.#registry.getSingleMetric(name)) continue;
      const labelNames = [
        ...new Set(series.flatMap(({ labels }) => Object.keys(labels).map(valid))),
      ];
      const metric = new Counter({
        name,
        help: 'Counted by a plugin.',
        labelNames,
        registers: [own],
      });
      for (const { labels, total } of series)
        metric.inc(
          Object.fromEntries(Object.entries(labels).map(([label, value]) => [valid(label), value])),
          total,
        );
    }
    return Registry.merge([this.#registry, own]).metrics();
  }
}

import type { Outcome } from '../pipeline/contract.js';
import type { Exchange } from '../pipeline/exchange.js';
import { ownTime, type Tap } from '../pipeline/tap.js';
import { InputRequired } from '../protocol/modern.js';
import type { Mask } from '../telemetry/mask.js';
import type { Counts, Point, Stats, TrafficEntry } from './types.js';

const KEPT = 500;
const STEP_MS = 5000;
const STEPS = 60;
const SAMPLES_A_STEP = 256;
const MAX_SERVERS = 1000;

const noCounts = (): Counts => ({ calls: 0, refusals: 0, errors: 0 });
/** The start of a text, as a copy: V8 keeps the whole of a text for a slice of it. */
const startOf = (text: string) => ` ${text.slice(0, 2048)}`.slice(1);
const rounded = (ms: number) => Math.round(ms * 1000) / 1000;

/** The latest exchanges and their counts over time, for the console. It keeps no content. */
export class Traffic implements Tap {
  readonly totals = noCounts();
  readonly #ring: TrafficEntry[] = [];
  readonly #steps = new Map<number, Counts & { samples: number[] }>();
  readonly #servers = new Map<string, Counts>();
  #seq = 0;

  end(outcome: Outcome, exchange?: Exchange): void {
    const { id, kind, method, server, target, status, identity, durationMs, decisions, error } =
      outcome;
    if (kind === 'notification' && status === 'allowed') return;
    const timing = exchange?.timing;
    const { start = 0, end = 0 } = timing?.delivery ?? {};
    this.#ring[++this.#seq % KEPT] = {
      seq: this.#seq,
      id,
      time: new Date().toISOString(),
      subject: identity.subject,
      roles: identity.roles,
      source: outcome.address,
      direction: outcome.direction,
      server: server?.name,
      method: startOf(method),
      target: target && startOf(target.name),
      outcome: status,
      ms: rounded(durationMs),
      deliveryMs: timing?.delivery && rounded(end - start),
      errorCode: error?.code,
      traceId: outcome.traceId && startOf(outcome.traceId),
      steps: decisions.map(({ details: _, ...decision }, at) => ({
        ...decision,
        reason: decision.reason && startOf(decision.reason),
        ms: timing ? rounded(ownTime(timing, at)) : 0,
      })),
    };
    if (target && kind === 'request' && !outcome.internal && !(error instanceof InputRequired))
      this.#count(outcome);
  }

  /** Masked only now, since most are never read. */
  after(seq: number, mask: Mask): TrafficEntry[] {
    // A number from before a restart is ahead of ours.
    return this.#ring
      .filter((entry) => seq > this.#seq || entry.seq > seq)
      .sort((a, b) => a.seq - b.seq)
      .map((entry) => ({
        ...entry,
        method: mask(entry.method),
        target: entry.target && mask(entry.target),
        steps: entry.steps.map((step) => ({ ...step, reason: step.reason && mask(step.reason) })),
      }));
  }

  countsOf(server: string): Counts {
    return this.#servers.get(server) ?? noCounts();
  }

  stats(): Stats {
    const last = Math.floor(Date.now() / STEP_MS);
    const points = Array.from({ length: STEPS }, (_, at): Point => {
      const step = last - STEPS + 1 + at;
      const { samples = [], ...counts } = this.#steps.get(step) ?? {
        ...noCounts(),
        samples: undefined,
      };
      const sorted = samples.toSorted((a, b) => a - b);
      const quantile = (share: number) => sorted[Math.ceil(sorted.length * share) - 1];
      return { time: step * STEP_MS, ...counts, p50: quantile(0.5), p95: quantile(0.95) };
    });
    return { stepMs: STEP_MS, points, totals: this.totals };
  }

  #count({ server, status, durationMs }: Outcome): void {
    const now = Math.floor(Date.now() / STEP_MS);
    const step = this.#steps.get(now) ?? { ...noCounts(), samples: [] };
    if (step.calls === 0)
      for (const old of this.#steps.keys()) if (old <= now - STEPS) this.#steps.delete(old);
    this.#steps.set(now, step);
    const own = this.countsOf(server?.name ?? '');
    if (own.calls === 0 && this.#servers.size < MAX_SERVERS)
      this.#servers.set(server?.name ?? '', own);
    for (const counts of [this.totals, step, own]) {
      counts.calls++;
      if (status === 'denied') counts.refusals++;
      if (status === 'error') counts.errors++;
    }
    // A fair sample, however many calls the step has.
    const slot =
      step.samples.length < SAMPLES_A_STEP
        ? step.samples.length
        : Math.floor(Math.random() * step.calls);
    if (status !== 'denied' && slot < SAMPLES_A_STEP) step.samples[slot] = rounded(durationMs);
  }
}

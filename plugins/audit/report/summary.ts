import { approvalOf, decisiveOf, detectionsOf } from '../formats/facts.js';
import type { AuditRecord } from '../record.js';

export const RESULTS = ['allowed', 'modified', 'denied', 'failed'] as const;
export type Counts = Record<(typeof RESULTS)[number], number>;

const INPUT_REQUIRED = -31010;
const MAX_NAMES = 2000;
const MAX_BUCKETS = 4000;
const LATEST = 50;
const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
/** Each divides the next, so that counts can be merged upwards. */
const STEPS = [
  1000,
  10_000,
  MINUTE,
  5 * MINUTE,
  15 * MINUTE,
  HOUR,
  6 * HOUR,
  DAY,
  7 * DAY,
  28 * DAY,
  364 * DAY,
];

const noCounts = (): Counts => ({ allowed: 0, modified: 0, denied: 0, failed: 0 });
export const totalOf = (counts: Counts) => RESULTS.reduce((sum, result) => sum + counts[result], 0);

/** Counts by name. Past a limit, new names are counted together. */
export class Tally {
  readonly #counts = new Map<string, Counts>();

  add(name: string, result: keyof Counts, amount = 1): void {
    const key = this.#counts.has(name) || this.#counts.size < MAX_NAMES ? name : '(others)';
    const counts = this.#counts.get(key) ?? noCounts();
    counts[result] += amount;
    this.#counts.set(key, counts);
  }

  /** The largest first. */
  get rows(): [string, Counts][] {
    return [...this.#counts].sort(([, a], [, b]) => totalOf(b) - totalOf(a));
  }
}

/** Counts over time, in steps that grow with the period. */
export class Timeline {
  #step = 0;
  #buckets = new Map<number, Counts>();

  add(time: number, result: keyof Counts, amount = 1): void {
    const start = time - (time % this.stepMs);
    const counts = this.#buckets.get(start) ?? noCounts();
    counts[result] += amount;
    this.#buckets.set(start, counts);
    if (this.#buckets.size > MAX_BUCKETS) this.#coarsen();
  }

  get stepMs(): number {
    return STEPS[this.#step] ?? DAY;
  }

  /** Every step from the first to the last, in at most `most` of them. */
  series(most: number): [start: number, Counts][] {
    const length = () =>
      (Math.max(...this.#buckets.keys()) - Math.min(...this.#buckets.keys())) / this.stepMs + 1;
    if (this.#buckets.size === 0) return [];
    while (length() > most && this.#step < STEPS.length - 1) this.#coarsen();
    const first = Math.min(...this.#buckets.keys());
    return Array.from({ length: length() }, (_, at) => [
      first + at * this.stepMs,
      this.#buckets.get(first + at * this.stepMs) ?? noCounts(),
    ]);
  }

  #coarsen(): void {
    const fine = this.#buckets;
    this.#buckets = new Map();
    this.#step++;
    for (const [start, counts] of fine)
      for (const result of RESULTS) this.add(start, result, counts[result]);
  }
}

/** The last records of one kind, and how many there were. */
export class Latest {
  readonly records: AuditRecord[] = [];
  count = 0;

  add(record: AuditRecord): void {
    this.count++;
    if (this.records.push(record) > LATEST) this.records.shift();
  }
}

/** What a report says, gathered in one pass and in bounded memory. */
export class Summary {
  readonly calls = noCounts();
  readonly timeline = new Timeline();
  readonly subjects = new Tally();
  readonly servers = new Tally();
  readonly tools = new Tally();
  readonly rules = new Tally();
  readonly shadowRules = new Tally();
  readonly detections = new Tally();
  readonly latest = {
    calls: new Latest(),
    refusals: new Latest(),
    approvals: new Latest(),
    acts: new Latest(),
  };
  /** From the digest of each config in force to when it was first and last seen. */
  readonly configs = new Map<string, { first: string; last: string }>();
  failedSignIns = 0;
  first: string | undefined;
  last: string | undefined;

  add(record: AuditRecord): void {
    const { time, event, config, outcome } = record;
    if (Number.isNaN(Date.parse(time))) return;
    if (!this.first || time < this.first) this.first = time;
    if (!this.last || time > this.last) this.last = time;
    if (config && (this.configs.has(config) || this.configs.size < MAX_NAMES))
      this.configs.set(config, { first: this.configs.get(config)?.first ?? time, last: time });
    if (['admin', 'reload', 'outage', 'retention'].includes(event)) this.latest.acts.add(record);
    // The first round of a call that asks for input is not its result.
    if ((event !== 'outcome' && event !== 'request') || record.error_code === INPUT_REQUIRED)
      return;

    const result = RESULTS.find((one) => one === outcome && !record.tool_error) ?? 'failed';
    this.#addDecisions(record, result);
    if (record.method === 'authenticate') this.failedSignIns++;
    if (record.kind !== 'request' || typeof record.target !== 'string') return;
    this.calls[result]++;
    this.latest.calls.add(record);
    this.timeline.add(Date.parse(time), result);
    this.subjects.add(String(record.subject), result);
    this.servers.add(record.server ?? '(none)', result);
    this.tools.add(`${record.server ?? '(none)'} › ${record.target}`, result);
  }

  #addDecisions(record: AuditRecord, result: keyof Counts): void {
    for (const [type, count] of detectionsOf(record))
      this.detections.add(type, result, Number(count));
    for (const { shadow, action, plugin, rule, code } of record.decisions ?? [])
      if (shadow && action === 'denied')
        this.shadowRules.add(`${plugin} › ${rule ?? code}`, 'denied');
    if (approvalOf(record)) this.latest.approvals.add(record);
    if (result !== 'denied') return;
    const decisive = decisiveOf(record);
    this.rules.add(`${decisive?.plugin} › ${decisive?.rule ?? decisive?.code}`, result);
    this.latest.refusals.add(record);
  }
}

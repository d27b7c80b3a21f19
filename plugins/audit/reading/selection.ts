import { anyGlob, durationSchema, type Matcher, parseDuration } from 'gatekit/plugin';
import { type AuditRecord, frameOf, parseRecord, untangle } from '../record.js';

export const OUTCOMES = ['allowed', 'modified', 'denied', 'error', 'cancelled'];
const DAY_MS = 86_400_000;
/** More than a gateway has in flight. */
const MAX_OPEN_REQUESTS = 20_000;

export interface Criteria {
  /** In the form of a record's `time`. `until` is not included. */
  readonly since?: string;
  readonly until?: string;
  /** Globs, of which one must match. */
  readonly subject?: readonly string[];
  readonly server?: readonly string[];
  readonly tool?: readonly string[];
  readonly method?: readonly string[];
  readonly outcome?: readonly string[];
  readonly event?: readonly string[];
}

/**
 * A date, a time, or a duration before now. With no zone it is in UTC, like the log.
 * @param isEnd includes the whole of a day
 */
export function parseTime(text: string, isEnd = false): string | undefined {
  if (new RegExp(durationSchema.pattern).test(text))
    return new Date(Math.max(0, Date.now() - parseDuration(text))).toISOString();
  const [, date, time, zone = 'Z'] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/i.exec(
      text,
    ) ?? [];
  const ms = Date.parse(`${date}T${time ?? '00:00'}${zone}`);
  if (Number.isNaN(ms) || !new Date(`${date}T00:00Z`).toISOString().startsWith(date ?? ''))
    return undefined;
  return new Date(ms + (isEnd && !time ? DAY_MS : 0)).toISOString();
}

/**
 * Picks lines of a log. Unless events are named, that is one for each thing that happened: no
 * checkpoints, and a request only if it has no outcome.
 */
export class Selection {
  readonly #tests: { member: keyof AuditRecord; matches: Matcher; clues?: string[] }[] = [];
  readonly #openRequests = new Map<string, string>();
  /** Lines that are no record, such as a torn one. */
  unreadable = 0;

  constructor(private readonly criteria: Criteria) {
    const members = {
      subject: 'subject',
      server: 'server',
      tool: 'target',
      method: 'method',
      outcome: 'outcome',
    } as const;
    for (const [criterion, member] of Object.entries(members)) {
      const globs = criteria[criterion as keyof typeof members];
      if (!globs) continue;
      // A line without the literal start of any glob need not be parsed.
      const clues = globs.map(
        (glob) => `"${member}":${JSON.stringify(glob.split(/[*?]/)[0]).slice(0, -1)}`,
      );
      this.#tests.push({ member, matches: anyGlob(globs), clues });
    }
  }

  among(lines: readonly string[]): string[] {
    const picked: string[] = [];
    for (const line of lines) {
      if (line.indexOf('{"v":', 1) === -1) this.#consider(line, picked);
      else for (const part of untangle(line)) this.#consider(part, picked);
    }
    return picked;
  }

  /** The requests whose outcome the log lacks, as when the gateway was killed. */
  unfinished(): string[] {
    return [...this.#openRequests.values()].filter((line) => this.#passes(line));
  }

  #consider(line: string, picked: string[]): void {
    const { since, until, event: events } = this.criteria;
    const frame = frameOf(line);
    if (frame?.version !== 1) {
      // This throws for a later format.
      parseRecord(line);
      if (line !== '') this.unreadable++;
      return;
    }
    const { event, time, id } = frame;
    if (event === 'outcome') this.#openRequests.delete(id);
    if ((since && time < since) || (until && time >= until)) return;
    if (events ? !events.includes(event) : event === 'checkpoint') return;
    if (!this.#tests.every(({ clues }) => clues?.some((clue) => line.includes(clue)))) return;
    if (event === 'request' && !events) this.#hold(id, line, picked);
    else if (this.#passes(line)) picked.push(line);
  }

  #hold(id: string, line: string, picked: string[]): void {
    // Copies, as a piece of a chunk would keep all of it alive.
    this.#openRequests.set(Buffer.from(id).toString(), Buffer.from(line).toString());
    if (this.#openRequests.size <= MAX_OPEN_REQUESTS) return;
    const [[oldest = '', held = ''] = []] = this.#openRequests;
    this.#openRequests.delete(oldest);
    if (this.#passes(held)) picked.push(held);
  }

  #passes(line: string): boolean {
    if (this.#tests.length === 0) return true;
    const record = parseRecord(line);
    return this.#tests.every(
      ({ member, matches }) => typeof record?.[member] === 'string' && matches(record[member]),
    );
  }
}

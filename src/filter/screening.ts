import type { Judge } from '../scan/spans.js';
import type { Action } from './options.js';
import type { Placeholders } from './placeholders.js';

export interface ScreeningTerms {
  readonly actions: ReadonlyMap<string, Action>;
  isAllowed(value: string): boolean;
  readonly blocksEncoded: boolean;
  markerOf(type: string): string;
  readonly placeholders: Placeholders | undefined;
}

interface Tally {
  count: number;
  readonly action: Action | undefined;
  readonly marker: string;
}

/** What a filter makes of the values in one message. */
export class Screening implements Judge {
  #tallies: Map<string, Tally> | undefined;
  /** The types that refuse the message. */
  blocked: Set<string> | undefined;
  /** The types of which a value is still in the message. */
  leftIn: Set<string> | undefined;
  /** From each tokenized value to its id. */
  tokenized: Map<string, string> | undefined;

  /** @param restored for a message to a server that gets real values: those that were put back */
  constructor(
    private readonly terms: ScreeningTerms,
    private readonly subject: string,
    private readonly restored?: ReadonlyMap<string, string>,
  ) {}

  /** Counts by type. Undefined if nothing was found. */
  get detections(): Record<string, number> | undefined {
    return (
      this.#tallies &&
      Object.fromEntries([...this.#tallies].map(([type, { count }]) => [type, count]))
    );
  }

  counts(type: string, value: string): boolean {
    const action = this.terms.actions.get(type);
    if (action === undefined || this.terms.isAllowed(value)) return false;
    return !(action === 'tokenize' && this.restored?.has(value));
  }

  replace(type: string, value: string): string | undefined {
    const tally = this.#tallies?.get(type) ?? this.#firstOf(type);
    tally.count++;
    if (this.#leavesIn(tally.action)) return undefined;
    const id = tally.action === 'tokenize' ? this.#idOf(value) : undefined;
    return id ? `[TOKEN:${type.toUpperCase()}:${id}]` : tally.marker;
  }

  get inBase64(): Judge | undefined {
    if (!this.terms.blocksEncoded) return undefined;
    return {
      counts: (type, value) => this.counts(type, value),
      replace: (type, value) => {
        if (this.terms.actions.get(type) === 'redact')
          this.blocked = (this.blocked ?? new Set()).add(type);
        return this.replace(type, value);
      },
    };
  }

  #firstOf(type: string): Tally {
    const action = this.terms.actions.get(type);
    if (this.#leavesIn(action)) this.leftIn = (this.leftIn ?? new Set()).add(type);
    if (action === 'block') this.blocked = (this.blocked ?? new Set()).add(type);
    const tally = { count: 0, action, marker: this.terms.markerOf(type) };
    this.#tallies = (this.#tallies ?? new Map()).set(type, tally);
    return tally;
  }

  #leavesIn(action: Action | undefined): boolean {
    return action === 'log' || (action === 'tokenize' && this.restored !== undefined);
  }

  /** Undefined past the limit, where a placeholder would push out one of this very message. */
  #idOf(value: string): string | undefined {
    const { placeholders } = this.terms;
    this.tokenized ??= new Map();
    if (placeholders && !this.tokenized.has(value) && this.tokenized.size < placeholders.max)
      this.tokenized.set(value, placeholders.idOf(this.subject, value));
    return this.tokenized.get(value);
  }
}

import type { Json } from '../protocol/json.js';
import type { Origin } from '../protocol/origin.js';

const MAX_CLAIMS = 10_000;

type Kind = 'task' | 'elicitation';

export interface Claim {
  readonly origin: Origin;
  readonly subject: string;
}

/** Whose each task and elicitation is, on one run of one replica: another may use the same ids. */
export class Claims {
  readonly #claims = new Map<string, Claim>();

  set(kind: Kind, id: Json | undefined, claim: Claim): void {
    if (typeof id !== 'string') return;
    this.#claims.set(`${kind} ${id}`, claim);
    if (this.#claims.size > MAX_CLAIMS) this.#claims.delete(this.#claims.keys().next().value ?? '');
  }

  get(kind: Kind, id: Json | undefined): Claim | undefined {
    return typeof id === 'string' ? this.#claims.get(`${kind} ${id}`) : undefined;
  }

  clear(): void {
    this.#claims.clear();
  }
}

import { setTimeout as delay } from 'node:timers/promises';
import type { SharedStores } from '../store/shared-store.js';
import type { Question } from './question.js';
import { type Approval, type ApprovalTerms, type Approver, ineligibility } from './terms.js';

const POLL_MS = 100;
/** A verdict outlives its request, so that no second one can take its place. */
const VERDICT_MARGIN_MS = 60_000;

export type Pending = Question & {
  readonly id: string;
  readonly asked: string;
  readonly expires: string;
};

type Stored = Pending & { readonly terms: readonly ApprovalTerms[] };
type Verdict = Pick<Approval, 'status' | 'approver'>;

/** Calls that wait for a person, who answers from another process. The first verdict counts. */
export class ApprovalQueue {
  readonly #pending;
  readonly #verdicts;

  constructor(stores: SharedStores) {
    this.#pending = stores('_approvals');
    this.#verdicts = stores('_verdicts');
  }

  /** Resolves when somebody has answered, the time is up, or the caller has cancelled. */
  async wait(
    id: string,
    question: Question,
    terms: readonly ApprovalTerms[],
    ms: number,
    signal: AbortSignal,
  ): Promise<Verdict> {
    const deadline = Date.now() + ms;
    const times = { asked: new Date().toISOString(), expires: new Date(deadline).toISOString() };
    await this.#pending.set(
      id,
      { ...question, id, ...times, terms: terms.map((one) => ({ ...one })) },
      ms,
    );
    try {
      while (Date.now() < deadline && !signal.aborted) {
        await delay(POLL_MS);
        const verdict = await this.#verdicts.get(id);
        if (verdict) return verdict as Verdict;
      }
      await this.#verdicts.add(id, { status: 'expired' }, VERDICT_MARGIN_MS);
      return (await this.#verdicts.get(id)) as Verdict;
    } finally {
      await this.#pending.delete(id);
    }
  }

  /** Oldest first. */
  async list(): Promise<Pending[]> {
    const entries = (await this.#pending.entries()).map(([, pending]) => pending as Pending);
    return entries.sort((a, b) => a.asked.localeCompare(b.asked));
  }

  async isWaiting(id: string): Promise<boolean> {
    return (await this.#pending.get(id)) !== undefined;
  }

  /** Resolves to why the answer does not count, or to undefined if it does. A caller may always withdraw. */
  async answer(id: string, approve: boolean, approver: Approver): Promise<string | undefined> {
    const stored = (await this.#pending.get(id)) as Stored | undefined;
    if (!stored) return 'no call with this id is waiting';
    const withdraws = !approve && approver.subject === stored.subject;
    const obstacle = withdraws ? undefined : ineligibility(stored.terms, stored.subject, approver);
    if (obstacle) return obstacle;
    const verdict = { status: approve ? 'approved' : 'declined', approver: approver.subject };
    const ttlMs = Date.parse(stored.expires) - Date.now() + VERDICT_MARGIN_MS;
    return (await this.#verdicts.add(id, verdict, ttlMs)) ? undefined : 'it was answered already';
  }
}

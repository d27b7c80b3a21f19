import { randomBytes } from 'node:crypto';
import { Cancellation } from '../protocol/cancellation.js';
import { parseDuration, settlesWithin } from '../protocol/duration.js';
import { isObject, type JsonObject } from '../protocol/json.js';
import { InputRequired, missingCapability } from '../protocol/modern.js';
import type { Origin, Rounds } from '../protocol/origin.js';
import type { SharedStores } from '../store/shared-store.js';
import type { Logger } from '../telemetry/logger.js';
import { isYes, type Question, toElicitation } from './question.js';
import { ApprovalQueue } from './queue.js';
import { type Approval, type ApprovalTerms, type Approver, ineligibility } from './terms.js';

const ELICIT = 'elicitation/create';
const DEFAULT_TIMEOUT = '5m';
const MAX_WAITING_A_SUBJECT = 100;

/** One message that needs a person's yes. */
export interface Case {
  /** The same in each round of one call, and different for each plugin that asks. */
  readonly key: string;
  readonly question: Question;
  readonly terms: readonly ApprovalTerms[];
  readonly caller: Approver;
  readonly capabilities: JsonObject;
  readonly origin: Origin | undefined;
  /** Only for the client's own request, which it can repeat. */
  readonly rounds: Rounds | undefined;
  readonly signal: AbortSignal;
  /** Takes the question to the person through the pipeline, where `deliver` sends it. */
  screen(
    params: JsonObject,
    deliver: (params: JsonObject) => Promise<JsonObject>,
  ): Promise<JsonObject>;
}

/** What a stateless client carries from round to round, signed. Each `ticket` works once. */
type Note = { readonly id: string; readonly ticket: string; readonly via: Approval['via'] } & (
  | { readonly asked: true; readonly deadline: number }
  | { readonly asked?: undefined; readonly approver: string }
);

/** Nobody could be asked. The message is for the caller. */
export class NoApprover extends Error {}

export class Approvals {
  readonly queue: ApprovalQueue;
  readonly #usedTickets;
  readonly #waiting = new Map<string, number>();

  /** @param stateLifeMs how long a client's state is good for */
  constructor(
    stores: SharedStores,
    private readonly stateLifeMs: number,
    private readonly logger: Logger,
  ) {
    this.queue = new ApprovalQueue(stores);
    this.#usedTickets = stores('_tickets');
  }

  /** Rejects with `InputRequired` if the answer will come with the client's next round. */
  async obtain(one: Case): Promise<Approval> {
    const { key, rounds } = one;
    const note = rounds?.brought[key] as Note | undefined;
    const approval = note ? await this.#redeem(one, note) : await this.#ask(one);
    // The server may want rounds of its own, and they are all this one call.
    if (rounds && approval.status === 'approved') {
      rounds.notes[key] = {
        id: approval.id,
        via: approval.via,
        approver: approval.approver,
        ticket: newId(16),
      };
    }
    return approval;
  }

  async #redeem({ key, rounds, caller }: Case, note: Note): Promise<Approval> {
    const { id, via } = note;
    if (!(await this.#usedTickets.add(note.ticket, true, this.stateLifeMs))) {
      throw new NoApprover('This approval was used already. Start the request again.');
    }
    if (!note.asked) return { id, via, status: 'approved', approver: note.approver };
    const answer = rounds?.answers[key];
    if (note.deadline < Date.now() || !isObject(answer)) return { id, via, status: 'expired' };
    return { id, via, status: isYes(answer) ? 'approved' : 'declined', approver: caller.subject };
  }

  async #ask(one: Case): Promise<Approval> {
    const { terms, caller, question } = one;
    const id = newId(6);
    const timeouts = terms.length > 0 ? terms.map(({ timeout }) => timeout) : [undefined];
    const ms = Math.min(...timeouts.map((timeout = DEFAULT_TIMEOUT) => parseDuration(timeout)));
    const waiting = this.#waiting.get(caller.subject) ?? 0;
    if (waiting >= MAX_WAITING_A_SUBJECT)
      throw new NoApprover(`${waiting} of this caller's calls wait for approval already.`);
    this.#waiting.set(caller.subject, waiting + 1);
    try {
      if (wayOf(one) === 'client')
        return { id, via: 'client', ...(await this.#askClient(one, id, ms)) };
      this.logger.warn(
        { server: question.server, approval: id },
        `A call waits for "gatekit approvals approve ${id}".`,
      );
      return { id, via: 'queue', ...(await this.queue.wait(id, question, terms, ms, one.signal)) };
    } finally {
      const left = (this.#waiting.get(caller.subject) ?? 1) - 1;
      if (left > 0) this.#waiting.set(caller.subject, left);
      else this.#waiting.delete(caller.subject);
    }
  }

  async #askClient(
    one: Case,
    id: string,
    ms: number,
  ): Promise<Pick<Approval, 'status' | 'approver'>> {
    const { key, rounds, origin, signal } = one;
    const cancellation = new Cancellation();
    const withdraw = () => cancellation.cancel({ reason: 'The call no longer waits' });
    signal.addEventListener('abort', withdraw);
    const answer = one.screen(toElicitation(one.question), async (params) => {
      if (!rounds)
        return (origin?.person ?? (origin as Origin).client).request(ELICIT, params, {
          cancellation,
        });
      rounds.notes[key] = {
        id,
        via: 'client',
        asked: true,
        ticket: newId(16),
        deadline: Date.now() + ms,
      };
      throw new InputRequired({ [key]: { method: ELICIT, params } }, rounds.upstreamState);
    });
    if (!(await settlesWithin(answer, ms)) || signal.aborted) {
      withdraw();
      return { status: 'expired' };
    }
    const given = await answer.catch((error) => {
      throw error instanceof InputRequired
        ? error
        : new NoApprover('The client could not be asked.');
    });
    return { status: isYes(given) ? 'approved' : 'declined', approver: one.caller.subject };
  }
}

/** Through the client, the person who answers is the caller. */
function wayOf({ terms, caller, capabilities, origin }: Case): Approval['via'] {
  const obstacle = ineligibility(terms, caller.subject, caller);
  if (terms.some(({ via }) => via === 'queue') || obstacle) {
    const isClientOnly = terms.length > 0 && terms.every(({ via }) => via === 'client');
    if (isClientOnly) throw new NoApprover(`The caller cannot approve it: ${obstacle}.`);
    return 'queue';
  }
  if (origin && !missingCapability(capabilities, ELICIT, {})) return 'client';
  if (terms.length > 0 && terms.every(({ via }) => via === 'any')) return 'queue';
  throw new NoApprover('This client cannot be asked, as it does not support elicitation.');
}

function newId(bytes: number): string {
  return randomBytes(bytes).toString('hex');
}

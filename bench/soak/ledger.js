import { readFileSync } from 'node:fs';

/** Far past any timeout of the gateway, so that a lost answer is a finding and not a hang. */
const PATIENCE_MS = 60_000;

/** What became of each call, as its caller, its server and the audit log each tell it. */
export class Ledger {
  /** How many calls ended in each way. */
  endings = {};
  hasLostOne = false;
  #calls = [];
  #waiting = new Map();

  get size() {
    return this.#calls.length;
  }

  /** Numbers a call. The number is its id, an argument and its trace id. */
  open(server, args, { awaited }) {
    const id = this.#calls.push({ awaited, answers: 0, runs: 0, records: 0 });
    const traceparent = `00-${String(id).padStart(32, '0')}-${'1'.repeat(16)}-01`;
    const params = {
      name: `${server}__echo`,
      arguments: { call: id, ...args },
      _meta: { traceparent },
    };
    return { jsonrpc: '2.0', id, method: 'tools/call', params };
  }

  answered({ id }) {
    return new Promise((resolve) => {
      const timer = setTimeout(() => {
        this.hasLostOne = true;
        resolve();
      }, PATIENCE_MS);
      this.#waiting.set(id, () => resolve(clearTimeout(timer)));
    });
  }

  onAnswer = ({ id, result, error }) => {
    const call = this.#calls[id - 1];
    if (!call) return;
    const text = result?.content[0].text.trim();
    const failure = error?.data?.['gatekit/error']?.code ?? error?.message;
    call.ending = text === `call ${id}` ? 'result' : (failure ?? 'wrong result');
    call.saidUnsent = error?.message.endsWith('was not sent.');
    call.answers++;
    this.endings[call.ending] = (this.endings[call.ending] ?? 0) + 1;
    this.#waiting.get(id)?.();
    this.#waiting.delete(id);
  };

  noteRuns(journal) {
    for (const id of readFileSync(journal, 'latin1').trim().split('\n')) this.#calls[id - 1].runs++;
  }

  noteRecord({ trace_id }) {
    this.#calls[Number(trace_id) - 1].records++;
  }

  /** How many calls broke each promise. */
  breaches() {
    const count = (isBreach) => this.#calls.filter(isBreach).length;
    return {
      'never answered': count(({ awaited, answers }) => awaited && answers === 0),
      'answered twice': count(({ answers }) => answers > 1),
      'answered wrongly': count(
        ({ ending, runs }) => ending === 'wrong result' || (ending === 'result' && !runs),
      ),
      'run twice': count(({ runs }) => runs > 1),
      'run, though said to be unsent': count(({ runs, saidUnsent }) => runs && saidUnsent),
      'run with no record': count(({ runs, records }) => runs && !records),
    };
  }
}

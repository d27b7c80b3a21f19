import type { UpstreamConfig } from '../config/model.js';
import { cancelledError } from '../protocol/cancellation.js';
import { formatDuration, settlesWithin } from '../protocol/duration.js';
import type { RequestOptions } from '../protocol/endpoint.js';
import { isGatewayError, notSent } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import type { Limits } from '../protocol/limits.js';
import type { Replica } from './replica.js';
import type { State } from './supervisor.js';

export interface Status {
  readonly state: State;
  /** Why it is not running, as in "exited with code 1". */
  readonly problem: string | undefined;
  readonly started: boolean;
  /** It will not run again. */
  readonly over: boolean;
}

/** The replicas of an instance as one server. Only a request that was never sent moves to another. */
export class Balancer implements Status {
  #turn = 0;
  #waiting = 0;

  constructor(
    private readonly config: UpstreamConfig,
    readonly replicas: readonly Replica[],
    private readonly limits: Limits,
  ) {}

  get running(): Replica[] {
    return this.replicas.filter(({ supervisor }) => supervisor.running);
  }

  get state(): State {
    return this.#healthiest.state;
  }

  get problem(): string | undefined {
    return this.#healthiest.problem;
  }

  get started(): boolean {
    return this.#healthiest.started;
  }

  get over(): boolean {
    return this.replicas.every(({ supervisor }) => supervisor.over);
  }

  /** Starts the replicas if nothing has yet, and resolves once one runs. */
  async start(): Promise<void> {
    if (this.running.length > 0) return;
    await Promise.any(this.replicas.map(({ supervisor }) => supervisor.whenRunning())).catch(() => {
      throw this.#healthiest.unavailable();
    });
  }

  async stop(signal?: NodeJS.Signals): Promise<void> {
    await Promise.all(this.replicas.map(({ supervisor }) => supervisor.stop(signal)));
  }

  async request(method: string, params: JsonObject, options: RequestOptions) {
    for (let attempt = 0; ; attempt++) {
      let replica = this.#leastBusy();
      while (!replica) {
        await this.#untilRunning(options);
        replica = this.#leastBusy();
      }
      try {
        return { replica, result: await replica.request(method, params, options) };
      } catch (error) {
        // One attempt more than there are replicas, for a server that only wanted a new handshake.
        if (!isGatewayError(error, 'unavailable') || attempt >= this.replicas.length) throw error;
      }
    }
  }

  get #healthiest() {
    const [first, ...others] = this.replicas.map(({ supervisor }) => supervisor);
    const rank = ({ state, over }: Status) => (state === 'running' ? 2 : over ? 0 : 1);
    return others.reduce(
      (best, one) => (rank(one) > rank(best) ? one : best),
      first as Replica['supervisor'],
    );
  }

  /** Among equally busy replicas, each takes its turn. */
  #leastBusy(): Replica | undefined {
    const { replicas } = this;
    let best: Replica | undefined;
    const start = this.#turn;
    for (let step = 1; step <= replicas.length; step++) {
      const at = (start + step) % replicas.length;
      const replica = replicas[at] as Replica;
      if (!replica.supervisor.running || (best && best.calls.size <= replica.calls.size)) continue;
      [best, this.#turn] = [replica, at];
    }
    return best;
  }

  async #untilRunning({ cancellation }: RequestOptions): Promise<void> {
    const { name, timeoutMs, startTimeoutMs } = this.config;
    if (this.#waiting >= this.limits.pendingRequests) {
      throw notSent(
        'busy',
        `Server "${name}" has too many requests waiting for it (limits.pending_requests)`,
      );
    }
    const started = new Promise((resolve, reject) => {
      this.start().then(resolve, reject);
      cancellation?.onCancel(() => reject(cancelledError()));
    });
    const patienceMs = Math.max(timeoutMs, startTimeoutMs);
    this.#waiting++;
    const inTime = await settlesWithin(started, patienceMs);
    this.#waiting--;
    if (!inTime)
      throw notSent(
        'timeout',
        `Server "${name}" did not start within ${formatDuration(patienceMs)}`,
      );
    await started;
  }
}

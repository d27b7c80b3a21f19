import { setTimeout as delay } from 'node:timers/promises';
import type { UpstreamConfig } from '../config/model.js';
import { type Deferred, deferred } from '../protocol/deferred.js';
import { formatDuration, timerDelay } from '../protocol/duration.js';
import { GatewayError, messageOf } from '../protocol/errors.js';
import type { Logger } from '../telemetry/logger.js';
import { describeExit } from './process-group.js';
import { RestartPolicy } from './restart-policy.js';
import type { StdioConnection } from './stdio-connection.js';

/** How long a server has to leave by itself once its stdin is closed. */
const STOP_GRACE_MS = 1000;

export type State =
  'starting' | 'running' | 'stopping' | 'stopped' | 'crashed' | 'failed' | 'disabled';

export interface Supervised {
  connect(): StdioConnection;
  /** Makes a new connection ready for use. Rejects with what went wrong, as in "sent no answer". */
  prepare(connection: StdioConnection): Promise<void>;
  onState(state: State): void;
}

/** Keeps one server running, as far as its restart policy allows. */
export class Supervisor {
  #state: State;
  #problem: string | undefined;
  #over: boolean;
  #connection: StdioConnection | undefined;
  #life: Promise<void> | undefined;
  #nextOutcome: Deferred | undefined;
  #fault: string | undefined;
  readonly #stopped = new AbortController();

  constructor(
    private readonly config: UpstreamConfig,
    private readonly supervised: Supervised,
    private readonly logger: Logger,
  ) {
    this.#state = config.enabled ? 'stopped' : 'disabled';
    this.#over = !config.enabled;
  }

  get state(): State {
    return this.#state;
  }

  /** Why it is not running, as in "exited with code 1". */
  get problem(): string | undefined {
    return this.#problem;
  }

  /** It will not run again. */
  get over(): boolean {
    return this.#over;
  }

  get started(): boolean {
    return this.#life !== undefined;
  }

  get running(): StdioConnection | undefined {
    return this.#state === 'running' && !this.#connection?.dead ? this.#connection : undefined;
  }

  /** Starts the server if nothing has yet, and waits for the outcome of the next attempt. */
  whenRunning(): Promise<void> {
    if (this.running) return Promise.resolve();
    if (this.#over) return Promise.reject(this.unavailable());
    this.#nextOutcome ??= deferred();
    const { promise } = this.#nextOutcome;
    this.#life ??= this.#live();
    return promise;
  }

  unavailable(): GatewayError {
    const why = this.#problem ?? `is ${this.#state}`;
    const message = `Server "${this.config.name}" ${why}. The request was not sent.`;
    return new GatewayError('unavailable', message);
  }

  /** Ends the current run as a crash. */
  condemn(fault: string): void {
    this.#fault ??= fault;
    if (this.running) this.#enter('stopping');
    void this.#connection?.terminate();
  }

  /** @param signal skips the polite wait */
  async stop(signal?: NodeJS.Signals): Promise<void> {
    const connection = this.#connection;
    const wasOver = this.#over;
    this.#over = true;
    this.#stopped.abort();
    if (!wasOver) this.#problem = 'was stopped';
    if (!wasOver && this.started) this.#enter('stopping');
    await (signal ? connection?.terminate(signal) : connection?.stop(STOP_GRACE_MS));
    await this.#life;
    if (!wasOver && this.started) this.#enter('stopped');
  }

  async #live(): Promise<void> {
    const policy = new RestartPolicy(this.config.restart);
    while (!this.#over) {
      const { problem, clean, hopeless, ranForMs } = await this.#runOnce();
      if (this.#over) return;
      const verdict = hopeless ? { state: 'failed' as const } : policy.after(clean, ranForMs);
      this.#problem = problem;
      if ('state' in verdict) {
        this.#over = true;
        const neverRan = ranForMs === 0;
        this.#enter(neverRan ? 'failed' : verdict.state, `It ${problem}. It is not restarted.`);
      } else {
        const wait = verdict.restartInMs;
        const note = `It ${problem}. Restarting in ${formatDuration(wait)}.`;
        this.#enter(clean ? 'stopped' : 'crashed', note);
        await delay(timerDelay(wait), undefined, { signal: this.#stopped.signal }).catch(() => {});
      }
      // Leftovers of the last run could still hold a lock or a port.
      await this.#connection?.terminate();
    }
  }

  async #runOnce() {
    this.#fault = undefined;
    this.#enter('starting');
    let connection: StdioConnection;
    try {
      connection = this.supervised.connect();
    } catch (error) {
      const problem = `could not be started: ${messageOf(error)}`;
      return { problem, clean: false, hopeless: true, ranForMs: 0 };
    }
    this.#connection = connection;

    let runningSince: number | undefined;
    try {
      await this.supervised.prepare(connection);
      if (!this.#over && !connection.dead) {
        runningSince = performance.now();
        this.#problem = undefined;
        this.#enter('running');
      }
    } catch (error) {
      if (!connection.dead) this.condemn(messageOf(error));
    }

    const exit = await connection.closed;
    const lastWords = runningSince === undefined && connection.log.lastWords();
    return {
      problem: (this.#fault ?? describeExit(exit)) + (lastWords ? ` (stderr: ${lastWords})` : ''),
      clean: runningSince !== undefined && !this.#fault && exit.started && exit.code === 0,
      hopeless: !exit.started,
      ranForMs: runningSince === undefined ? 0 : performance.now() - runningSince,
    };
  }

  #enter(state: State, note?: string): void {
    const previous = this.#state;
    this.#state = state;
    const level = state === 'failed' ? 'error' : note ? 'warn' : 'info';
    const pid = state === 'running' ? this.#connection?.pid : undefined;
    this.logger[level]({ state, pid }, note ?? `The server is ${state}.`);
    this.supervised.onState(state);
    // Those who wait ride out the end of a run, but not a failed attempt to start one.
    if (state === 'running') this.#nextOutcome?.resolve();
    else if (this.#over || (previous === 'starting' && note)) {
      this.#nextOutcome?.reject(this.unavailable());
    } else return;
    this.#nextOutcome = undefined;
  }
}

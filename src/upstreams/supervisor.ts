import { setTimeout as delay } from 'node:timers/promises';
import type { UpstreamConfig } from '../config/model.js';
import { type Deferred, deferred } from '../protocol/deferred.js';
import { formatDuration, settlesWithin, timerDelay } from '../protocol/duration.js';
import { type GatewayError, messageOf, notSent } from '../protocol/errors.js';
import type { Logger } from '../telemetry/logger.js';
import type { Connection, Ending } from './connections/connection.js';
import { RestartPolicy } from './restart-policy.js';

/** How long a server has to leave by itself once its stdin is closed. */
const STOP_GRACE_MS = 1000;
/** More lapsed sessions than this in a second are a fault, and get the back-off of one. */
const MAX_LAPSES_A_SECOND = 3;
/** How soon after a failed attempt a waiting request may bring on the next. */
const MIN_HURRIED_DELAY_MS = 250;

export type State =
  'starting' | 'running' | 'stopping' | 'stopped' | 'crashed' | 'failed' | 'disabled';

export interface Supervised {
  /**
   * Makes a connection that is ready for use. Rejects with what went wrong, as in "sent no answer".
   * @param track is given each connection as soon as it exists, and throws if it is not wanted
   */
  open(track: (connection: Connection) => void): Promise<void>;
  onState(state: State): void;
  /** A problem may quote the command or the URL, and clients are told of it. */
  mask(problem: string): string;
}

/** Keeps one server running, as far as its restart policy allows. */
export class Supervisor {
  #state: State;
  #problem: string | undefined;
  #over: boolean;
  #connection: Connection | undefined;
  #lapses: number[] = [];
  #hurried: Deferred | undefined;
  #life: Promise<void> | undefined;
  #nextOutcome: Deferred | undefined;
  #fault: string | undefined;
  readonly #stopped = deferred();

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

  get running(): Connection | undefined {
    return this.#state === 'running' && !this.#connection?.dead ? this.#connection : undefined;
  }

  /** Starts the server if nothing has yet, and waits for the outcome of the next attempt. */
  whenRunning(): Promise<void> {
    if (this.running) return Promise.resolve();
    if (this.#over) return Promise.reject(this.unavailable());
    this.#nextOutcome ??= deferred();
    const { promise } = this.#nextOutcome;
    this.#life ??= this.#live();
    // Asking a remote server again costs little, and it may be back.
    if (this.config.source.kind === 'url') this.#hurried?.resolve();
    return promise;
  }

  unavailable(): GatewayError {
    const why = this.#problem ?? `is ${this.#state}`;
    return notSent('unavailable', `Server "${this.config.name}" ${why}`);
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
    this.#stopped.resolve();
    if (!wasOver) this.#problem = 'was stopped';
    if (!wasOver && this.started) this.#enter('stopping');
    await (signal ? connection?.terminate(signal) : connection?.stop(STOP_GRACE_MS));
    // A module that is still being imported cannot be interrupted.
    await settlesWithin(this.#life ?? Promise.resolve(), 3 * STOP_GRACE_MS);
    if (!wasOver && this.started) this.#enter('stopped');
  }

  async #live(): Promise<void> {
    const policy = new RestartPolicy(this.config.restart);
    while (!this.#over) {
      const { what: problem, kind, ranForMs } = await this.#runOnce();
      if (this.#over) return;
      if (kind === 'lapsed' && this.#mayLapse()) continue;
      const clean = kind === 'clean';
      const verdict =
        kind === 'hopeless' ? { state: 'failed' as const } : policy.after(clean, ranForMs);
      this.#problem = this.supervised.mask(problem);
      if ('state' in verdict) {
        this.#over = true;
        const neverRan = ranForMs === 0;
        this.#enter(neverRan ? 'failed' : verdict.state, `It ${problem}. It is not restarted.`);
      } else {
        const wait = verdict.restartInMs;
        const note = `It ${problem}. Restarting in ${formatDuration(wait)}.`;
        this.#enter(clean ? 'stopped' : 'crashed', note);
        await this.#backOff(wait);
      }
      // Leftovers of the last run could still hold a lock or a port.
      await this.#connection?.terminate();
    }
  }

  #mayLapse(): boolean {
    const now = performance.now();
    this.#lapses = [...this.#lapses.filter((at) => now - at < 1000), now];
    return this.#lapses.length <= MAX_LAPSES_A_SECOND;
  }

  async #backOff(ms: number): Promise<void> {
    const over = new AbortController();
    const sleep = (time: number) =>
      delay(timerDelay(time), undefined, { signal: over.signal }).catch(() => {});
    this.#hurried = deferred();
    const hurried = Promise.all([this.#hurried.promise, sleep(MIN_HURRIED_DELAY_MS)]);
    await Promise.race([sleep(ms), hurried, this.#stopped.promise]);
    over.abort();
  }

  async #runOnce(): Promise<Ending & { ranForMs: number }> {
    this.#fault = undefined;
    this.#enter('starting');
    let connection: Connection | undefined;
    const track = (made: Connection) => {
      connection = made;
      this.#connection = made;
      if (this.#over) throw new Error('was stopped');
    };

    let runningSince: number | undefined;
    try {
      await this.supervised.open(track);
      if (!this.#over && !connection?.dead) {
        runningSince = performance.now();
        this.#problem = undefined;
        this.#enter('running');
      }
    } catch (error) {
      if (!connection)
        return { what: `could not be started: ${messageOf(error)}`, kind: 'hopeless', ranForMs: 0 };
      if (!connection.dead) this.condemn(messageOf(error));
    }

    const { closed, log } = this.#connection as Connection;
    const ending = await closed;
    const lastWords = runningSince === undefined && log.lastWords();
    const faulty = this.#fault !== undefined || runningSince === undefined;
    return {
      what: (this.#fault ?? ending.what) + (lastWords ? ` (stderr: ${lastWords})` : ''),
      kind: faulty && ending.kind !== 'hopeless' ? 'failure' : ending.kind,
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

import type { HttpConfig } from '../../config/model.js';
import { timerDelay } from '../../protocol/duration.js';
import { HttpError } from './reply.js';

export interface Resident {
  /** It has a request in flight or a stream open, so it is not idle. */
  readonly busy: unknown;
  /** Ends what would otherwise stay open for ever. */
  endStreams(): void;
  close(): Promise<void>;
}

interface Entry<T> {
  readonly resident: T;
  readonly subject: string;
  readonly expiry: NodeJS.Timeout;
}

/** The open sessions of every kind: bounded in number, each its subject's alone, ended when idle. */
export class SessionTable {
  readonly #entries = new Map<string, Entry<Resident>>();
  readonly #counts = new Map<string, number>();

  constructor(private readonly config: HttpConfig) {}

  get residents(): Resident[] {
    return [...this.#entries.values()].map(({ resident }) => resident);
  }

  /** @throws HttpError before `create` is called, if there is no room */
  add<T extends Resident>(key: string, subject: string, create: () => T): T {
    const { maxSessions, maxSessionsPerSubject, sessionIdleMs } = this.config;
    const count = this.#counts.get(subject) ?? 0;
    const full = (setting: string) =>
      new HttpError(503, `There are too many open sessions (listen.${setting}).`, {
        'retry-after': '5',
      });
    if (this.#entries.size >= maxSessions) throw full('max_sessions');
    if (count >= maxSessionsPerSubject) throw full('max_sessions_per_subject');
    const resident = create();
    const expiry = setTimeout(
      () => (resident.busy ? expiry.refresh() : this.end(key, resident)),
      timerDelay(sessionIdleMs),
    );
    this.#entries.set(key, { resident, subject, expiry });
    this.#counts.set(subject, count + 1);
    return resident;
  }

  /** Another subject's session is not found, so that its id cannot even be confirmed. */
  find(key: string, subject: string): Resident | undefined {
    const entry = this.#entries.get(key);
    return entry?.subject === subject ? entry.resident : undefined;
  }

  /** Starts its idle time again. */
  touch(key: string): void {
    this.#entries.get(key)?.expiry.refresh();
  }

  async end(key: string, resident: Resident): Promise<void> {
    const entry = this.#entries.get(key);
    if (entry?.resident !== resident) return;
    clearTimeout(entry.expiry);
    this.#entries.delete(key);
    const left = (this.#counts.get(entry.subject) ?? 1) - 1;
    if (left > 0) this.#counts.set(entry.subject, left);
    else this.#counts.delete(entry.subject);
    await resident.close();
  }

  async endAll(): Promise<void> {
    await Promise.all([...this.#entries].map(([key, { resident }]) => this.end(key, resident)));
  }
}

/** Runs jobs in order. One that returns a promise holds up those behind it. */
export class Inbox {
  #jobs: (() => Promise<void> | undefined)[] = [];
  #waitingBytes = 0;
  #emptied: Promise<void> | undefined;

  constructor(private readonly onFault: (error: unknown) => void) {}

  /** The total size of the jobs that have had to wait since the inbox was last empty. */
  get waitingBytes(): number {
    return this.#waitingBytes;
  }

  emptied(): Promise<void> {
    return this.#emptied ?? Promise.resolve();
  }

  add(job: () => Promise<void> | undefined, bytes = 0): void {
    if (this.#emptied) {
      this.#jobs.push(job);
      this.#waitingBytes += bytes;
      return;
    }
    const running = this.#start(job);
    if (running) this.#emptied = this.#workOff(running);
  }

  #start(job: () => Promise<void> | undefined): Promise<void> | undefined {
    try {
      return job();
    } catch (error) {
      this.onFault(error);
      return undefined;
    }
  }

  async #workOff(first: Promise<void>): Promise<void> {
    await first.catch(this.onFault);
    while (this.#jobs.length > 0) {
      for (const job of this.#jobs.splice(0)) {
        const running = this.#start(job);
        if (running) await running.catch(this.onFault);
      }
    }
    this.#waitingBytes = 0;
    this.#emptied = undefined;
  }
}

const LINES_A_SERVER = 200;

export interface OutputLine {
  readonly time: string;
  /** `state` lines are Gatekit's own notes on the server. */
  readonly source: 'stderr' | 'state';
  readonly text: string;
}

/** The last lines of each server, across its restarts. */
export class RecentOutput {
  readonly #lines = new Map<string, OutputLine[]>();

  add(server: string, source: OutputLine['source'], text: string): void {
    const lines = this.#lines.get(server) ?? [];
    if (lines.push({ time: new Date().toISOString(), source, text }) > LINES_A_SERVER)
      lines.shift();
    this.#lines.set(server, lines);
  }

  of(server: string): readonly OutputLine[] {
    return this.#lines.get(server) ?? [];
  }

  keepOnly(servers: readonly string[]): void {
    for (const server of this.#lines.keys())
      if (!servers.includes(server)) this.#lines.delete(server);
  }
}

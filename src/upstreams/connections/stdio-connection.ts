import { settlesWithin } from '../../protocol/duration.js';
import type { Receiver } from '../../protocol/endpoint.js';
import type { Json } from '../../protocol/json.js';
import { LineChannel } from '../../protocol/line-channel.js';
import { createMessageReader } from '../../protocol/message-reader.js';
import { Connection, type ConnectionTools, type Ending } from './connection.js';
import { describeExit, type Exit, type ProcessGroup } from './process-group.js';

/** How long an exit and the end of output, which come in either order, wait for each other. */
const LINGER_MS = 500;
/** How long a server that reads nothing may hold up the client, and with it the other servers. */
const STALL_MS = 1000;

/** One run of a stdio server. */
export class StdioConnection extends Connection {
  readonly closed: Promise<Ending & { exit: Exit }>;
  readonly #group: ProcessGroup;
  readonly #channel: LineChannel;
  #dead = false;
  #congestion: { relieved: Promise<void>; patience: Promise<void> } | undefined;

  constructor(name: string, group: ProcessGroup, tools: ConnectionTools) {
    super(name, tools);
    this.#group = group;
    if (this.#group.stderr) this.log.drain(this.#group.stderr);
    this.#channel = new LineChannel(this.#group.stdout, this.#group.stdin);
    this.closed = this.#watch();
  }

  override get pid(): number | undefined {
    return this.#group.pid;
  }

  get dead(): boolean {
    return this.#dead;
  }

  get paused(): boolean {
    return this.#channel.paused;
  }

  get backlog(): number {
    return this.#channel.backlog;
  }

  override listen(receiver: Receiver): void {
    super.listen(receiver);
    const { limits } = this.tools;
    this.#channel.readInto(
      createMessageReader(limits, (one, size) => this.peer.receive(one, size)),
    );
  }

  send(message: Json): Promise<void> | undefined {
    const relieved = this.#channel.send(message);
    if (!relieved) return undefined;
    if (this.#congestion?.relieved !== relieved) {
      this.#congestion = { relieved, patience: settlesWithin(relieved, STALL_MS).then(() => {}) };
    }
    return this.#congestion.patience;
  }

  pause(until: Promise<void>): void {
    this.#channel.pause(until);
  }

  /** Closes the server's stdin first. Resolves when no process is left. */
  override async stop(graceMs: number): Promise<void> {
    await Promise.all([this.#group.stop(graceMs), this.closed]);
  }

  async terminate(signal?: NodeJS.Signals): Promise<void> {
    await Promise.all([this.#group.terminate(signal), this.closed]);
  }

  async #watch(): Promise<Ending & { exit: Exit }> {
    const { exited, stdout, stderr } = this.#group;
    const { inputEnded, outputBroken } = this.#channel;
    await Promise.race([exited, inputEnded, outputBroken]);
    this.#dead = true;
    // A process that has closed its pipes serves nobody, and nor do the children of a dead one.
    await settlesWithin(exited, LINGER_MS);
    void this.#group.terminate();
    const exit = await exited;
    // What a dead server left in the pipe is bounded, and says which of its calls did finish.
    this.#channel.readToEnd();
    await settlesWithin(inputEnded, LINGER_MS);
    stdout.destroy();
    stderr?.destroy();
    const what = describeExit(exit);
    await this.peer.close(what);
    this.peer.cancelIncoming();
    if (!exit.started) return { exit, what, kind: 'hopeless' };
    return { exit, what, kind: exit.code === 0 ? 'clean' : 'failure' };
  }
}

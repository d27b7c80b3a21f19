import type { Launch } from '../config/model.js';
import { settlesWithin } from '../protocol/duration.js';
import type { Endpoint, Receiver, RequestOptions } from '../protocol/endpoint.js';
import type { JsonObject } from '../protocol/json.js';
import type { Limits } from '../protocol/limits.js';
import { LineChannel } from '../protocol/line-channel.js';
import { Peer } from '../protocol/peer.js';
import type { Logger } from '../telemetry/logger.js';
import type { Mask } from '../telemetry/mask.js';
import { describeExit, type Exit, ProcessGroup } from './process-group.js';
import { ServerLog } from './server-log.js';

/** How long an exit and the end of output, which come in either order, wait for each other. */
const LINGER_MS = 500;
/** How long a server that reads nothing may hold up the client, and with it the other servers. */
const STALL_MS = 1000;
const AWAITS_A_PERSON = new Set(['elicitation/create', 'sampling/createMessage', 'tasks/result']);

export interface ConnectionTools {
  readonly limits: Limits;
  readonly logger: Logger;
  readonly mask: Mask;
}

/** One run of a stdio server. */
export class StdioConnection implements Endpoint {
  /** Resolves when the process has exited and its last output is dealt with. */
  readonly closed: Promise<Exit>;
  readonly log: ServerLog;
  readonly #group: ProcessGroup;
  readonly #channel: LineChannel;
  readonly #peer: Peer;
  #dead = false;
  #congestion: { relieved: Promise<void>; patience: Promise<void> } | undefined;

  /** @param stderr `inherit` hands the server's stderr on untouched */
  constructor(name: string, launch: Launch, stderr: 'pipe' | 'inherit', tools: ConnectionTools) {
    const logger = tools.logger.child({ server: name });
    this.log = new ServerLog(logger, tools.mask);
    this.#group = new ProcessGroup(launch, stderr);
    if (this.#group.stderr) this.log.drain(this.#group.stderr);
    this.#channel = new LineChannel(this.#group.stdout, this.#group.stdin);
    this.#peer = new Peer(this.#channel, {
      label: `Server "${name}"`,
      limits: tools.limits,
      parties: 1,
      onJunk: (line) => this.log.skipped(line),
      onFault: (err) => logger.error({ err }, 'Failed to handle a message from this server.'),
    });
    this.closed = this.#watch();
  }

  get pid(): number | undefined {
    return this.#group.pid;
  }

  get dead(): boolean {
    return this.#dead;
  }

  /** Whether its output is being left unread for now. */
  get paused(): boolean {
    return this.#channel.paused;
  }

  listen(receiver: Receiver): void {
    this.#peer.listen({
      request: (request) => {
        const answer = receiver.request(request);
        if (AWAITS_A_PERSON.has(request.method)) this.#peer.suspendTimeouts(answer);
        return answer;
      },
      notification: (method, params) => receiver.notification(method, params),
      congested: (relieved) => {
        if (this.#congestion?.relieved !== relieved) {
          const patience = settlesWithin(relieved, STALL_MS).then(() => {});
          this.#congestion = { relieved, patience };
        }
        receiver.congested(this.#congestion.patience);
      },
    });
  }

  request(method: string, params: JsonObject, options?: RequestOptions): Promise<JsonObject> {
    return this.#peer.request(method, params, options);
  }

  notify(method: string, params: JsonObject): void {
    this.#peer.notify(method, params);
  }

  pause(until: Promise<void>): void {
    this.#channel.pause(until);
  }

  /** Closes the server's stdin and allows it `graceMs`. Resolves when no process is left. */
  async stop(graceMs: number): Promise<void> {
    await Promise.all([this.#group.stop(graceMs), this.closed]);
  }

  async terminate(signal?: NodeJS.Signals): Promise<void> {
    await Promise.all([this.#group.terminate(signal), this.closed]);
  }

  async #watch(): Promise<Exit> {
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
    await this.#peer.close(describeExit(exit));
    this.#peer.cancelIncoming();
    return exit;
  }
}

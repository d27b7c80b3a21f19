import type { Writable } from 'node:stream';
import { TOKEN_VARIABLE } from '../config/model.js';
import type { Gateway } from '../pipeline/gateway.js';
import { settlesWithin } from '../protocol/duration.js';
import type { Receiver } from '../protocol/endpoint.js';
import { LineChannel } from '../protocol/line-channel.js';
import { createMessageReader } from '../protocol/message-reader.js';
import type { ClientLink } from '../protocol/origin.js';
import { Peer } from '../protocol/peer.js';
import { whenSignalled } from './signals.js';

/** How long the last answers may take once the servers are gone. */
const LAST_ANSWERS_MS = 500;

export interface Served extends Receiver {
  /** Answers the requests that would otherwise stay open for ever. */
  endStreams?(): void;
  close(signal?: NodeJS.Signals): Promise<void>;
}

/** The one client on this process's stdin and stdout. */
export class StdioListener {
  readonly link: ClientLink;
  readonly #channel: LineChannel;
  readonly #peer: Peer;

  constructor(
    private readonly gateway: Gateway,
    stdout: Writable,
    servers: number,
    private readonly signalled = whenSignalled(),
  ) {
    const { limits, logger } = gateway.tools;
    this.#channel = new LineChannel(process.stdin, stdout);
    this.#peer = new Peer(this.#channel, {
      label: 'The client',
      limits,
      parties: servers,
      claim: () => gateway.memory.claim(),
      onFault: (err) => logger.error({ err }, 'Failed to handle a message from the client.'),
    });
    const credentials = { token: process.env[TOKEN_VARIABLE] || undefined };
    this.link = { client: this.#peer, transport: 'stdio', credentials };
  }

  /**
   * Serves until the client leaves, a signal arrives or `until` resolves. Then it ends the servers
   * and closes the gateway.
   */
  async run(served: Served, until: Promise<unknown>, beforeClosing?: () => unknown): Promise<void> {
    const { signalled } = this;
    const { inputEnded, outputBroken } = this.#channel;
    const { shutdownWaitMs, limits } = this.gateway.config;
    this.#peer.listen(served);
    this.#channel.readInto(
      createMessageReader(limits, (one, size) => this.#peer.receive(one, size)),
    );
    void signalled.then((signal) => served.close(signal));

    // A script may close stdin and still expect its answers.
    const drained = inputEnded.then(async () => {
      void this.#peer.close('closed the connection');
      served.endStreams?.();
      await settlesWithin(this.#peer.idle(), shutdownWaitMs);
    });
    await Promise.race([drained, outputBroken, signalled, until]);

    this.gateway.isDraining = true;
    await beforeClosing?.();
    void this.#peer.close('is being disconnected');
    await served.close();
    await settlesWithin(this.#peer.idle(), LAST_ANSWERS_MS);
    await this.gateway.close();
    const flushed = this.#channel.flushed();
    await settlesWithin(Promise.race([flushed, signalled]), shutdownWaitMs);
  }
}

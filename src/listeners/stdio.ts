import type { Writable } from 'node:stream';
import { TOKEN_VARIABLE } from '../config/model.js';
import type { Gateway } from '../pipeline/gateway.js';
import type { ClientLink, Session } from '../pipeline/session.js';
import { deferred } from '../protocol/deferred.js';
import { settlesWithin } from '../protocol/duration.js';
import { LineChannel } from '../protocol/line-channel.js';
import { Peer } from '../protocol/peer.js';

const SIGNALS = ['SIGTERM', 'SIGINT', 'SIGHUP'] as const;
/** How long the last answers may take once the servers are gone. */
const LAST_ANSWERS_MS = 500;

/** The one client on this process's stdin and stdout. */
export class StdioListener {
  readonly link: ClientLink;
  readonly #channel: LineChannel;
  readonly #peer: Peer;
  readonly #signalled = deferred<NodeJS.Signals>();

  constructor(
    private readonly gateway: Gateway,
    stdout: Writable,
    servers: number,
  ) {
    const { limits, logger } = gateway.tools;
    this.#channel = new LineChannel(process.stdin, stdout);
    this.#peer = new Peer(this.#channel, {
      label: 'The client',
      limits,
      parties: servers,
      onFault: (err) => logger.error({ err }, 'Failed to handle a message from the client.'),
    });
    const credentials = { token: process.env[TOKEN_VARIABLE] || undefined };
    this.link = { endpoint: this.#peer, transport: 'stdio', credentials };
    for (const signal of SIGNALS) process.on(signal, () => this.#signalled.resolve(signal));
  }

  /**
   * Serves until the client leaves, a signal arrives or `until` resolves. Then it ends the servers
   * and closes the gateway.
   */
  async run(session: Session, until: Promise<unknown>): Promise<void> {
    const signalled = this.#signalled.promise;
    const { inputEnded, outputBroken } = this.#channel;
    const { shutdownWaitMs } = this.gateway.config;
    this.#peer.listen(session);
    void signalled.then((signal) => session.router.close(signal));

    // A script may close stdin and still expect its answers.
    const drained = inputEnded.then(async () => {
      void this.#peer.close('closed the connection');
      await settlesWithin(this.#peer.idle(), shutdownWaitMs);
    });
    await Promise.race([drained, outputBroken, signalled, until]);

    void this.#peer.close('is being disconnected');
    await session.router.close();
    await settlesWithin(this.#peer.idle(), LAST_ANSWERS_MS);
    await this.gateway.close();
    const flushed = this.#channel.flushed();
    await settlesWithin(Promise.race([flushed, signalled]), shutdownWaitMs);
  }
}

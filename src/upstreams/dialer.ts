import type { UpstreamConfig } from '../config/model.js';
import { settlesWithin } from '../protocol/duration.js';
import type { Receiver } from '../protocol/endpoint.js';
import { messageOf } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import { NO_PARAMS } from '../protocol/messages.js';
import { MODERN_VERSION } from '../protocol/versions.js';
import type { Connection, ConnectionTools } from './connections/connection.js';
import { ProcessGroup } from './connections/process-group.js';
import { StdioConnection } from './connections/stdio-connection.js';
import type { StreamableConnection } from './connections/streamable-connection.js';
import { type Dialect, type DialectHost, isModern } from './eras/dialect.js';
import { type Greeting, Handshake } from './eras/handshake.js';
import { LegacyDialect } from './eras/legacy-dialect.js';
import { ModernDialect } from './eras/modern-dialect.js';
import type { Delegator } from './oauth/authorizers.js';
import type { RemoteAccess } from './remote-access.js';

/** About as long as a process takes to start, so a server that ignores the probe loses nothing. */
const PROBE_HEAD_START_MS = 250;
const OLDER_TRANSPORT_STATUSES: unknown[] = [400, 404, 405];

export interface Attempt {
  readonly replica: number;
  readonly greeting: Greeting;
  /** The user whose token is exchanged, if the server wants one. */
  readonly delegator?: Delegator;
  readonly host: DialectHost;
  readonly receiver: Receiver;
  track(connection: Connection): void;
  /** Called before the dialect's first message, as its answers need the dialect. */
  adopt(dialect: Dialect): void;
}

/** Opens connections to one configured server, and remembers which era and transport it has. */
export class Dialer {
  #upsetByProbe = false;
  readonly #speaksSse = new Set<string>();

  constructor(
    private readonly config: UpstreamConfig,
    readonly tools: ConnectionTools,
    private readonly remote?: () => Promise<RemoteAccess>,
  ) {}

  async dial(attempt: Attempt): Promise<void> {
    const { connection, hello } = await this.#open(attempt);
    if (hello.protocolVersion === MODERN_VERSION) {
      const dialect = new ModernDialect(connection, hello, attempt.host);
      attempt.adopt(dialect);
      await dialect.subscribeToChanges();
    } else {
      attempt.adopt(new LegacyDialect(connection, hello, attempt.host));
      connection.notify('notifications/initialized', NO_PARAMS);
    }
  }

  async #open(attempt: Attempt): Promise<{ connection: Connection; hello: JsonObject }> {
    const { name, source, share } = this.config;
    if (source.kind === 'url')
      return this.#openRemote(attempt, source.urls[attempt.replica] ?? '', source.transport);
    if (source.kind === 'command') {
      return this.#openProcess(
        attempt,
        () => new StdioConnection(name, new ProcessGroup(source, 'pipe'), this.tools),
      );
    }
    const { EmbeddedConnection } = await import('./connections/embedded-connection.js');
    const alone = share === 'shared' || !this.tools.manyClients;
    const { connection, attach } = await EmbeddedConnection.open(
      name,
      source.file,
      alone,
      this.tools,
    );
    const handshake = this.#begin(attempt, connection);
    await attach();
    return {
      connection,
      hello: await this.#asConfigured(handshake, () => handshake.legacyFirst()),
    };
  }

  async #openProcess(
    attempt: Attempt,
    spawn: () => Connection,
  ): Promise<{ connection: Connection; hello: JsonObject }> {
    const connection = spawn();
    const handshake = this.#begin(attempt, connection);
    if (this.config.era !== 'auto' || this.#upsetByProbe || !isModern(attempt.greeting.terms)) {
      return {
        connection,
        hello: await this.#asConfigured(handshake, () => handshake.legacyFirst()),
      };
    }
    try {
      return { connection, hello: await handshake.modernFirst(PROBE_HEAD_START_MS, true) };
    } catch (error) {
      if (connection.pid === undefined) throw error;
      // Some old servers exit on a request that comes before the handshake, and some refuse all else.
      this.#upsetByProbe = true;
      await connection.terminate();
      return this.#openProcess(attempt, spawn);
    }
  }

  async #openRemote(attempt: Attempt, url: string, transport: 'http' | 'sse' | undefined) {
    const remote = await (this.remote as () => Promise<RemoteAccess>)();
    let rejection: unknown;
    if (transport === 'http' || (!transport && !this.#speaksSse.has(url))) {
      const connection = remote.streamable(url, attempt.delegator);
      try {
        const hello = await this.#greetRemote(attempt, connection);
        connection.agree(String(hello.protocolVersion));
        return { connection, hello };
      } catch (error) {
        if (transport || !OLDER_TRANSPORT_STATUSES.includes(connection.handshakeStatus))
          throw error;
        rejection = error;
        await connection.terminate();
      }
    }
    const connection = remote.sse(url, attempt.delegator);
    this.#speaksSse.delete(url);
    try {
      const hello = await this.#begin(attempt, connection).initialize();
      this.#speaksSse.add(url);
      return { connection, hello };
    } catch (error) {
      if (rejection)
        this.tools.logger.warn(
          { server: this.config.name },
          `As Streamable HTTP, it ${messageOf(rejection)}.`,
        );
      throw error;
    }
  }

  /** A server of both eras is met in the client's own, so that nothing needs translating. */
  #greetRemote(attempt: Attempt, connection: StreamableConnection): Promise<JsonObject> {
    const handshake = this.#begin(attempt, connection);
    return this.#asConfigured(handshake, async () => {
      if (isModern(attempt.greeting.terms) && !this.#upsetByProbe) {
        const hello = await handshake.modernFirst(PROBE_HEAD_START_MS, false);
        this.#upsetByProbe = connection.hasSession && hello.protocolVersion !== MODERN_VERSION;
        return hello;
      }
      const hello = await handshake.legacyFirst();
      if (connection.hasSession || hello.protocolVersion === MODERN_VERSION) return hello;
      // With no session, a legacy server has no way to ask the client anything.
      const probe = handshake.discover().catch(() => hello);
      return (await settlesWithin(probe, PROBE_HEAD_START_MS)) ? probe : hello;
    });
  }

  #asConfigured(handshake: Handshake, detect: () => Promise<JsonObject>): Promise<JsonObject> {
    const { era } = this.config;
    if (era === 'auto') return detect();
    return era === 'legacy' ? handshake.initialize() : handshake.discover();
  }

  #begin(attempt: Attempt, connection: Connection): Handshake {
    connection.listen(attempt.receiver);
    attempt.track(connection);
    return new Handshake(connection, attempt.greeting, this.config.startTimeoutMs);
  }
}

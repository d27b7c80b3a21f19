import type { Endpoint, Receiver, RequestOptions } from '../../protocol/endpoint.js';
import type { Json, JsonObject } from '../../protocol/json.js';
import type { Limits } from '../../protocol/limits.js';
import { Peer } from '../../protocol/peer.js';
import type { Wire } from '../../protocol/wire.js';
import type { Logger } from '../../telemetry/logger.js';
import type { Mask } from '../../telemetry/mask.js';
import type { RecentOutput } from '../recent-output.js';
import { ServerLog } from './server-log.js';

export interface ConnectionTools {
  readonly limits: Limits;
  readonly logger: Logger;
  readonly mask: Mask;
  readonly output: RecentOutput;
  /** The gateway has more clients than one. */
  readonly manyClients: boolean;
}

export interface Ending {
  /** Completes "The server …", as in "exited with code 1". */
  readonly what: string;
  /** `lapsed`: the server is well, and only wants a new handshake. */
  readonly kind: 'clean' | 'failure' | 'hopeless' | 'lapsed';
}

/** One run of a server, or one session with it. Subclasses carry the messages. */
export abstract class Connection implements Endpoint, Wire {
  /** Resolves when it has ended and its last output is dealt with. */
  abstract readonly closed: Promise<Ending>;
  readonly log: ServerLog;
  protected readonly label: string;
  protected readonly logger: Logger;
  protected readonly peer: Peer;

  constructor(
    name: string,
    protected readonly tools: ConnectionTools,
  ) {
    this.label = `Server "${name}"`;
    this.logger = tools.logger.child({ server: name });
    this.log = new ServerLog(this.logger, tools.mask, (line) =>
      tools.output.add(name, 'stderr', line),
    );
    this.peer = new Peer(this, {
      label: this.label,
      limits: tools.limits,
      parties: tools.manyClients ? 2 : 1,
      onJunk: (line) => this.log.skipped(line),
      onFault: (err) => this.logger.error({ err }, 'Failed to handle a message from this server.'),
    });
  }

  /** It takes no more requests. */
  abstract get dead(): boolean;
  /** Its output is being left unread for now. */
  abstract get paused(): boolean;
  abstract get backlog(): number;
  abstract send(message: Json, options?: RequestOptions): Promise<void> | undefined;
  abstract pause(until: Promise<void>): void;
  /** Ends it at once. */
  abstract terminate(signal?: NodeJS.Signals): Promise<void>;

  get pid(): number | undefined {
    return undefined;
  }

  /** False when the server has no way to tell us of changes. */
  get hearsServer(): boolean {
    return true;
  }

  /** Ends it politely, within about `graceMs`. */
  stop(_graceMs: number): Promise<void> {
    return this.terminate();
  }

  listen(receiver: Receiver): void {
    this.peer.listen(receiver);
  }

  request(method: string, params: JsonObject, options?: RequestOptions): Promise<JsonObject> {
    return this.peer.request(method, params, options);
  }

  notify(method: string, params: JsonObject): void {
    this.peer.notify(method, params);
  }

  suspendTimeouts(until: Promise<unknown>, party?: object): void {
    this.peer.suspendTimeouts(until, party);
  }
}

import { pathToFileURL } from 'node:url';
import { deferred } from '../../protocol/deferred.js';
import { messageOf } from '../../protocol/errors.js';
import type { Json } from '../../protocol/json.js';
import { stringifyJson } from '../../protocol/json-text.js';
import { decodeWithinLimit } from '../../protocol/message-reader.js';
import { NO_ORIGIN } from '../../protocol/origin.js';
import { Connection, type ConnectionTools, type Ending } from './connection.js';

/** What the servers of both SDK generations have in common. */
interface SdkServer {
  connect(transport: SdkTransport): Promise<void>;
}

interface SdkTransport {
  start(): Promise<void>;
  send(message: unknown, options?: { relatedRequestId?: string | number }): Promise<void>;
  close(): Promise<void>;
  onmessage?: (message: unknown) => void;
  onclose?: () => void;
}

/** A server that a module exports, run in this process. */
export class EmbeddedConnection extends Connection {
  readonly backlog = 0;
  readonly paused = false;
  readonly #ended = deferred<Ending>();
  readonly closed = this.#ended.promise;
  #dead = false;

  /** Messages cross as text, so that neither side can change what the other holds. */
  readonly #transport: SdkTransport = {
    start: async () => {},
    send: async (message, { relatedRequestId } = {}) => {
      const text = JSON.stringify(message);
      const related = this.peer.pending(relatedRequestId)?.options.origin ?? NO_ORIGIN;
      const origin = relatedRequestId === undefined ? undefined : related;
      this.peer.receive(decodeWithinLimit(text, this.tools.limits), text.length, origin);
    },
    close: () => this.#end({ what: 'closed its transport', kind: 'clean' }),
  };

  /** @param alone no other instance will be wanted, so the module may export a ready server */
  static async open(name: string, file: string, alone: boolean, tools: ConnectionTools) {
    const connection = new EmbeddedConnection(name, tools);
    const server = await serverOf(file, alone);
    return { connection, attach: () => server.connect(connection.#transport) };
  }

  get dead(): boolean {
    return this.#dead;
  }

  send(message: Json): undefined {
    const copy: unknown = JSON.parse(stringifyJson(message));
    queueMicrotask(() => {
      try {
        if (!this.#dead) this.#transport.onmessage?.(copy);
      } catch (error) {
        void this.#end({ what: `threw: ${messageOf(error)}`, kind: 'failure' });
      }
    });
  }

  /** Nothing lies between the two ends that could fill up. */
  pause(): void {}

  terminate(): Promise<void> {
    return this.#end({ what: 'was closed', kind: 'failure' });
  }

  async #end(ending: Ending): Promise<void> {
    if (this.#dead) return;
    this.#dead = true;
    try {
      this.#transport.onclose?.();
    } catch (err) {
      this.logger.error({ err }, 'The server failed to close.');
    }
    await this.peer.close(ending.what);
    this.peer.cancelIncoming();
    this.#ended.resolve(ending);
  }
}

async function serverOf(file: string, alone: boolean): Promise<SdkServer> {
  const module: Record<string, unknown> = await import(pathToFileURL(file).href);
  const exported = module.createServer ?? module.server ?? module.default;
  const server: Partial<SdkServer> = Object(
    typeof exported === 'function' ? await exported() : exported,
  );
  if (typeof server.connect !== 'function') {
    throw new Error(`${file} exports no SDK server, nor a function that makes one`);
  }
  if (!alone && typeof exported !== 'function') {
    throw new Error(`${file} exports one server; export a function to have one for each caller`);
  }
  return server as SdkServer;
}

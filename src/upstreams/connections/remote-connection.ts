import { STATUS_CODES } from 'node:http';
import { deferred } from '../../protocol/deferred.js';
import {
  GatewayError,
  messageOf,
  notSent,
  outcomeUnknown,
  type RpcError,
} from '../../protocol/errors.js';
import type { Json, JsonObject } from '../../protocol/json.js';
import { stringifyJson } from '../../protocol/json-text.js';
import { Connection, type ConnectionTools, type Ending } from './connection.js';
import { type Authorizer, type HttpClient, type HttpRequest, Undelivered } from './http-client.js';

export interface Address {
  readonly name: string;
  readonly url: URL;
  readonly http: HttpClient;
  authorizer(subjectToken?: string): Authorizer | undefined;
}

/** What the two HTTP transports share: ending, pausing, and what a failed POST means. */
export abstract class RemoteConnection extends Connection {
  readonly #ended = deferred<Ending>();
  readonly closed = this.#ended.promise;
  readonly #life = new AbortController();
  readonly #pauses = new Set<Promise<void>>();
  #backlog = 0;

  constructor(
    protected readonly address: Address,
    tools: ConnectionTools,
  ) {
    super(address.name, tools);
  }

  get dead(): boolean {
    return this.#life.signal.aborted;
  }

  get paused(): boolean {
    return this.#pauses.size > 0;
  }

  get backlog(): number {
    return this.#backlog;
  }

  pause(until: Promise<void>): void {
    if (this.#pauses.has(until)) return;
    this.#pauses.add(until);
    void until.then(() => this.#pauses.delete(until));
  }

  /** Aborts when the connection ends. */
  protected get life(): AbortSignal {
    return this.#life.signal;
  }

  protected readonly flowing = () => (this.paused ? Promise.all(this.#pauses) : undefined);

  protected end(ending: Ending): void {
    this.#life.abort();
    this.#ended.resolve(ending);
  }

  protected async post(
    message: Json,
    request: Omit<HttpRequest, 'method' | 'body'>,
    subjectToken?: string,
  ) {
    const { http, authorizer } = this.address;
    const body = stringifyJson(message);
    const headers = { ...request.headers, 'content-type': 'application/json' };
    this.#backlog += body.length;
    try {
      return await http.send(
        { ...request, method: 'POST', headers, body },
        authorizer(subjectToken),
      );
    } finally {
      this.#backlog -= body.length;
    }
  }

  /** Does nothing if `message` is no request, or has been answered. */
  protected fail({ id, method }: JsonObject, answer: RpcError): void {
    if (typeof id === 'number' && method) this.peer.receive({ type: 'response', id, answer }, 0);
  }

  protected failToPost(message: JsonObject, error: unknown): void {
    if (error instanceof Undelivered) {
      this.end({ what: error.message, kind: 'failure' });
      this.fail(message, notSent('unavailable', `${this.label} ${error.message}`));
    } else {
      this.fail(
        message,
        outcomeUnknown(`${this.label} dropped the connection (${messageOf(error)})`),
      );
    }
  }

  /** The body is left out, as it may echo credentials. */
  protected failWithStatus(message: JsonObject, status: number): void {
    const what = `${this.label} ${describeStatus(status)}`;
    const rejected = status >= 400 && status < 500;
    this.fail(
      message,
      rejected
        ? new GatewayError('upstream_rejected', `${what}.`)
        : outcomeUnknown(`${what}, or a proxy did,`),
    );
  }
}

export function describeStatus(status: number): string {
  return `sent HTTP ${status} ${STATUS_CODES[status] ?? ''}`.trim();
}

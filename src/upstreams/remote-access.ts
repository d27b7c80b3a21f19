// Loaded only when a config has a remote server, as undici is slow to import.
import type { Remote } from '../config/model.js';
import type { ConnectionTools } from './connections/connection.js';
import { HttpClient, type Pems } from './connections/http-client.js';
import type { Address } from './connections/remote-connection.js';
import { SseConnection } from './connections/sse-connection.js';
import { StreamableConnection } from './connections/streamable-connection.js';
import { authorizers, type Delegator } from './oauth/authorizers.js';
import { tokenFile } from './oauth/token-file.js';

/** The connection pool and credentials of one remote server. */
export class RemoteAccess {
  readonly #http: HttpClient;
  readonly #authorizerFor: ReturnType<typeof authorizers>;

  constructor(
    private readonly name: string,
    remote: Remote,
    pems: Pems,
    stateDir: string,
    private readonly tools: ConnectionTools,
  ) {
    this.#http = new HttpClient(remote, pems);
    this.#authorizerFor = authorizers({
      name,
      remote,
      http: this.#http,
      file: tokenFile(stateDir, name),
    });
  }

  streamable(url: string, delegator?: Delegator): StreamableConnection {
    return new StreamableConnection(this.#address(url, delegator), this.tools);
  }

  sse(url: string, delegator?: Delegator): SseConnection {
    return new SseConnection(this.#address(url, delegator), this.tools);
  }

  close(): Promise<void> {
    return this.#http.close();
  }

  #address(url: string, delegator?: Delegator): Address {
    return {
      name: this.name,
      url: new URL(url),
      http: this.#http,
      authorizer: (subjectToken = delegator?.token) => this.#authorizerFor(subjectToken),
    };
  }
}

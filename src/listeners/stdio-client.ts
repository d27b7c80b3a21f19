import type { Gateway } from '../pipeline/gateway.js';
import type { Session } from '../pipeline/session.js';
import { deferred } from '../protocol/deferred.js';
import type { IncomingRequest } from '../protocol/endpoint.js';
import type { JsonObject } from '../protocol/json.js';
import { DISCOVER, hasEnvelope, termsOf, withoutEnvelope } from '../protocol/modern.js';
import type { ClientLink } from '../protocol/origin.js';
import type { MergingRouter } from '../router/merging-router.js';
import { ModernClient } from './modern/modern-client.js';
import { ParkedCalls } from './modern/parked-calls.js';
import type { Served } from './stdio.js';

/** The client of `serve` on stdio, in whichever era it turns out to speak. */
export class StdioClient implements Served {
  readonly #failure = deferred<unknown>();
  /** Resolves to the error if the session cannot be opened. */
  readonly failedToOpen = this.#failure.promise;
  readonly #legacy: Session<MergingRouter>;
  #modern: ModernClient | undefined;
  #shookHands = false;

  constructor(
    private readonly gateway: Gateway,
    private readonly link: ClientLink,
  ) {
    this.#legacy = gateway.serve(link);
    void this.#legacy.router.failedToOpen.then(this.#failure.resolve);
  }

  request(request: IncomingRequest): Promise<JsonObject> {
    const { method, params } = request;
    if (!this.#shookHands && (hasEnvelope(params) || method === DISCOVER))
      return this.#modernRequest(request);
    if (method === 'initialize' && !this.#shookHands) {
      this.#shookHands = true;
      // A client may probe, and then choose the handshake after all.
      void this.#modern?.close();
      this.#modern = undefined;
    }
    if (this.#modern) return this.#modernRequest(request);
    return this.#legacy.request(request);
  }

  notification(method: string, params: JsonObject): Promise<void> {
    if (this.#modern) return this.#modern.session.notification(method, withoutEnvelope(params));
    return this.#legacy.notification(method, params);
  }

  congested(relieved: Promise<void>): void {
    (this.#modern?.session ?? this.#legacy).congested(relieved);
  }

  endStreams(): void {
    this.#modern?.endStreams();
  }

  async close(signal?: NodeJS.Signals): Promise<void> {
    await Promise.all([this.#legacy.close(signal), this.#modern?.close(signal)]);
  }

  async #modernRequest(request: IncomingRequest): Promise<JsonObject> {
    const { gateway, link } = this;
    const { client, credentials } = link;
    const terms = termsOf(request.params);
    ModernClient.checkMethod(request.method);
    if (!this.#modern) {
      const parked = new ParkedCalls(gateway.config.inputWaitMs);
      const pause = (until: Promise<void>) => client.pause(until);
      this.#modern = new ModernClient({ gateway, parked, transport: 'stdio', subject: '', pause });
      // A client hides a failed probe and tries the handshake, so it is told there.
      if (request.method !== DISCOVER)
        void this.#modern.session.router.failedToOpen.then(this.#failure.resolve);
    }
    const notify = (method: string, params: JsonObject) => client.notify(method, params);
    return this.#modern.answer({ request, terms, credentials, party: link, notify });
  }
}

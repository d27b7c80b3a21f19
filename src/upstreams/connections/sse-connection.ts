import { deferred } from '../../protocol/deferred.js';
import type { Receiver, RequestOptions } from '../../protocol/endpoint.js';
import { messageOf, notSent } from '../../protocol/errors.js';
import type { JsonObject } from '../../protocol/json.js';
import { EventStream } from './event-stream.js';
import { discard, isEventStream, Undelivered } from './http-client.js';
import { describeStatus, RemoteConnection } from './remote-connection.js';

/** A session over the HTTP+SSE transport of 2024-11-05: one stream in, a POST for each message out. */
export class SseConnection extends RemoteConnection {
  readonly #endpoint = deferred<URL | undefined>();
  /** Separate POSTs could overtake each other, so those after a notification wait for it. */
  #turn: Promise<unknown> = Promise.resolve();

  override listen(receiver: Receiver): void {
    super.listen(receiver);
    this.#read().then(
      () => this.#close('ended its event stream'),
      (error) =>
        this.#close(
          error instanceof Undelivered
            ? error.message
            : `lost its event stream (${messageOf(error)})`,
        ),
    );
  }

  send(message: JsonObject, { subjectToken }: RequestOptions = {}): undefined {
    const posted = this.#turn.then(() => this.#post(message, subjectToken));
    if (message.id === undefined) this.#turn = posted;
  }

  terminate(): Promise<void> {
    return this.#close('was disconnected');
  }

  async #read(): Promise<void> {
    const { url, http, authorizer } = this.address;
    const headers = { accept: 'text/event-stream' };
    const response = await http.send(
      { url, method: 'GET', headers, signal: this.life },
      authorizer(),
    );
    if (response.statusCode !== 200 || !isEventStream(response)) {
      discard(response);
      throw new Undelivered(`${describeStatus(response.statusCode)} in place of an event stream`);
    }
    const events = new EventStream(this.tools.limits, {
      message: (message, size) => this.peer.receive(message, size),
      endpoint: (text) => {
        const endpoint = new URL(text, url);
        if (endpoint.origin === url.origin) this.#endpoint.resolve(endpoint);
        else throw new Undelivered(`wants its messages at another origin, ${endpoint.origin}`);
      },
    });
    await events.read(response.body, this.flowing);
  }

  async #post(message: JsonObject, subjectToken?: string): Promise<void> {
    const url = await this.#endpoint.promise;
    if (!url) return;
    try {
      const response = await this.post(
        message,
        { url, headers: {}, signal: this.life },
        subjectToken,
      );
      discard(response);
      if (response.statusCode === 404) {
        this.end({ what: 'has ended the session', kind: 'lapsed' });
        this.fail(message, notSent('unavailable', `${this.label} has ended the session`));
      } else if (response.statusCode >= 300) this.failWithStatus(message, response.statusCode);
    } catch (error) {
      this.failToPost(message, error);
    }
  }

  /** Every answer comes on the stream, so none can come once it is gone. */
  async #close(what: string): Promise<void> {
    this.end({ what, kind: 'failure' });
    this.#endpoint.resolve(undefined);
    await this.peer.close(what);
    this.peer.cancelIncoming();
  }
}

import type { Gateway } from '../../pipeline/gateway.js';
import type { Session } from '../../pipeline/session.js';
import { ChurningMap } from '../../protocol/churning-map.js';
import { settlesWithin } from '../../protocol/duration.js';
import type { Endpoint, RequestOptions } from '../../protocol/endpoint.js';
import { notSent } from '../../protocol/errors.js';
import { isObject, type Json, type JsonObject } from '../../protocol/json.js';
import { stringifyJson } from '../../protocol/json-text.js';
import type { Claim } from '../../protocol/memory-budget.js';
import type { Message } from '../../protocol/messages.js';
import type { ClientLink, Credentials, Origin } from '../../protocol/origin.js';
import { Peer } from '../../protocol/peer.js';
import type { Wire } from '../../protocol/wire.js';
import type { MergingRouter } from '../../router/merging-router.js';
import type { Reply } from './reply.js';
import type { Resident } from './session-table.js';
import type { Visit } from './sign-in.js';

/** What is kept for a client that has not opened its stream yet, and may never. */
const MAX_HELD_CHARACTERS = 64 * 1024;
const LAST_ANSWERS_MS = 500;

/** One POST, as the way back for the messages that belong to it. */
class Post implements Origin, Endpoint {
  readonly client = this;
  readonly party: object;
  refusal: JsonObject | undefined;

  constructor(
    readonly link: ClientLink,
    readonly credentials: Credentials,
    readonly reply: Reply | undefined,
    private readonly peer: Peer,
  ) {
    this.party = link;
  }

  refused(details: JsonObject): void {
    this.refusal = details;
  }

  request(method: string, params: JsonObject, options?: RequestOptions): Promise<JsonObject> {
    return this.peer.request(method, params, { ...options, origin: this });
  }

  notify(method: string, params: JsonObject): void {
    this.peer.notify(method, params, this);
  }

  pause(): void {}
}

/** A client with a handshake, over Streamable HTTP or the older SSE transport. */
export class LegacySession implements Resident, Wire {
  /** Each stream is bounded by itself. */
  readonly backlog = 0;
  readonly session: Session<MergingRouter>;
  readonly #link: ClientLink & { credentials: Credentials };
  readonly #peer: Peer;
  readonly #claim: () => Claim;
  readonly #posts = new ChurningMap<Reply, true>();
  #unanswered = 0;
  #stream: Reply | undefined;
  #held: string[] = [];
  #heldCharacters = 0;

  constructor(
    gateway: Gateway,
    readonly transport: 'http' | 'sse',
    { credentials, identity }: Visit,
  ) {
    const { limits, logger } = gateway.tools;
    this.#claim = () => gateway.memory.claim(identity.subject);
    this.#peer = new Peer(this, {
      label: 'The client',
      limits,
      claim: this.#claim,
      parties: gateway.config.upstreams.length,
      onFault: (err) => logger.error({ err }, 'Failed to handle a message from a client.'),
    });
    this.#link = { client: this.#peer, transport, credentials, subject: identity.subject };
    this.session = gateway.serve(this.#link);
    this.#peer.listen(this.session);
  }

  get busy(): boolean {
    return this.#posts.size > 0 || this.#stream?.open === true;
  }

  /** Requests that are being worked on, whether or not anyone still waits for them. */
  get unanswered(): number {
    return this.#unanswered;
  }

  /** In this era a client that disconnects has not cancelled. */
  receive(
    { reply, credentials, challenge }: Visit,
    message: Message | Message[],
    size: number,
  ): void {
    const answersHere = this.transport === 'http';
    const post = new Post(this.#link, credentials, answersHere ? reply : undefined, this.#peer);
    this.#link.credentials = credentials;
    this.#unanswered++;
    if (answersHere) {
      this.#posts.set(reply, true);
      reply.onClose(() => this.#posts.delete(reply));
    }
    this.#peer.receive(message, size, post, (answer) => {
      this.#unanswered--;
      if (answersHere) {
        const status =
          post.refusal && !Array.isArray(message) ? challenge(post.refusal) : undefined;
        reply.finish(answer === undefined ? 202 : (status ?? 200), answer);
      } else if (answer !== undefined) this.send(answer);
    });
    // It may wait behind a notification. The next body is then refused as it is read.
    const queued = this.#claim();
    if (queued.resize(size) && queued.isCounted)
      void this.#peer.caughtUp().then(() => queued.end());
    if (!answersHere) void this.#peer.caughtUp().then(() => reply.finish(202));
  }

  /** A new stream replaces the old one, whose client may be gone without our knowing. */
  openStream({ reply, credentials }: Visit): void {
    this.#stream?.finish(200);
    this.#stream = reply;
    this.#link.credentials = credentials;
    if (!reply.streaming) reply.keepAlive();
    for (const text of this.#held.splice(0)) reply.event('message', text);
    this.#heldCharacters = 0;
  }

  send(message: Json, { origin }: RequestOptions = {}): undefined {
    const usable = (reply: Reply | undefined) => reply?.open && reply.canStream;
    const id = isObject(message) && message.method ? message.id : undefined;
    const own = origin instanceof Post ? origin.reply : undefined;
    // A server is waiting for the answer to a request, so any stream of this client will do for it.
    const reply = [
      own,
      this.#stream,
      ...(id === undefined ? [] : this.#posts.entries().map(([post]) => post)),
    ].find(usable);
    if (reply) reply.send(message);
    else if (!this.#hold(stringifyJson(message)) && typeof id === 'number') {
      this.#peer.receive(
        { type: 'response', id, answer: notSent('unavailable', 'The client has no stream open') },
        0,
      );
    }
  }

  /** One client's pace must not set another's, so a stream that falls too far behind is cut. */
  pause(): void {}

  endStreams(): void {
    // On the older transport, the stream also carries the last answers.
    if (this.transport === 'http') this.#stream?.finish(200);
  }

  async close(): Promise<void> {
    await this.#peer.close('has ended its session');
    this.#peer.cancelIncoming();
    await this.session.close();
    await settlesWithin(this.#peer.idle(), LAST_ANSWERS_MS);
    this.#stream?.finish(200);
  }

  #hold(text: string): boolean {
    if (this.#held.at(-1) === text) return true;
    if (this.#heldCharacters + text.length > MAX_HELD_CHARACTERS) return false;
    this.#heldCharacters += text.length;
    return this.#held.push(text) > 0;
  }
}

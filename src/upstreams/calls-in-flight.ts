import { ChurningMap } from '../protocol/churning-map.js';
import { TAKES_INPUT } from '../protocol/modern.js';
import type { Origin } from '../protocol/origin.js';

interface Call {
  readonly method: string;
  readonly origin: Origin | undefined;
}

/** Who a replica is working for. On a pipe, that is all there is to tell who caused a message. */
export class CallsInFlight {
  readonly #calls = new ChurningMap<Call, true>();
  /** From a party that gave a call up to when the server has surely stopped working on it. */
  readonly #abandoned = new Map<object, number>();

  constructor(private readonly lingerMs: number) {}

  get size(): number {
    return this.#calls.size;
  }

  begin(method: string, origin: Origin | undefined): Call {
    const call = { method, origin };
    this.#calls.set(call, true);
    return call;
  }

  end(call: Call): void {
    this.#calls.delete(call);
  }

  /** A server need not honour a cancellation, and never says that it has. */
  abandon({ origin }: Call): void {
    if (!origin) return;
    this.#dropExpired();
    this.#abandoned.delete(origin.party);
    this.#abandoned.set(origin.party, performance.now() + this.lingerMs);
  }

  forgetAbandoned(): void {
    this.#abandoned.clear();
  }

  /** Undefined unless one party alone could have caused what the server sends now. */
  soleCause(): Origin | undefined {
    let cause: Origin | undefined;
    for (const [{ method, origin }] of this.#calls.entries()) {
      if (!origin) continue;
      if (cause && cause.party !== origin.party) return undefined;
      if (!cause || TAKES_INPUT.has(method)) cause = origin;
    }
    this.#dropExpired();
    const others = this.#abandoned.size - (cause && this.#abandoned.has(cause.party) ? 1 : 0);
    return others === 0 ? cause : undefined;
  }

  #dropExpired(): void {
    const now = performance.now();
    for (const [party, until] of this.#abandoned) {
      if (until > now) return;
      this.#abandoned.delete(party);
    }
  }
}

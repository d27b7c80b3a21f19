import { GatewayError, notSent } from './errors.js';
import { isArray, type Json, memberAt } from './json.js';
import { type RequestId, response } from './messages.js';

/** What weighs no more than this is not counted, so an ordinary call is never refused for memory. */
const LIGHT_BYTES = 4096;
/** About what V8 takes for an object, and more than for any other value. */
const VALUE_BYTES = 64;
const TOO_MUCH = 'Gatekit already holds too much of large messages, for this caller or for all';

export const outOfMemory = () => notSent('busy', TOO_MUCH);

/** What stands for a response, or a batch of them, that there is no room for. */
export function dropped(answer: Json | undefined): Json {
  if (isArray(answer)) return answer.map(dropped);
  const cause = `The request was answered, but the answer was dropped. ${TOO_MUCH}.`;
  return response(
    memberAt(answer, 'id') as RequestId,
    new GatewayError('message_too_large', cause),
  );
}

/** Roughly the memory that a parsed value takes. */
export function weightOf(value: Json | undefined): number {
  if (typeof value === 'string') return VALUE_BYTES + value.length;
  let weight = VALUE_BYTES;
  if (Array.isArray(value)) for (const item of value) weight += weightOf(item);
  else if (typeof value === 'object')
    for (const key in value) weight += key.length + weightOf(Reflect.get(value, key));
  return weight;
}

/**
 * Limits on single messages do not bound many at once. Together they may take a quarter of the
 * heap, and those of one subject half of that.
 */
export class MemoryBudget {
  readonly #held = new Map<string, number>();
  #total = 0;
  #bytes: number | undefined;

  /** @param subject undefined for the one client on stdio */
  claim(subject = ''): Claim {
    return new Claim(this, subject);
  }

  /** False if it does not fit. A subject that holds little may take one message of any size. */
  change(subject: string, by: number): boolean {
    this.#bytes ??= process.getBuiltinModule('node:v8').getHeapStatistics().heap_size_limit / 4;
    const [held, share] = [this.#held.get(subject) ?? 0, this.#bytes / 2];
    const fits = this.#total < this.#bytes && (held + by <= share || held <= share / 8);
    if (by > 0 && !fits) return false;
    this.#total += by;
    if (held + by === 0) this.#held.delete(subject);
    else this.#held.set(subject, held + by);
    return true;
  }
}

const counted = (bytes: number) => (bytes > LIGHT_BYTES ? bytes : 0);

/** What one request, reply or session holds. */
export class Claim {
  #bytes = 0;
  #ended = false;

  constructor(
    private readonly budget: MemoryBudget,
    private readonly subject: string,
  ) {}

  get isCounted(): boolean {
    return this.#bytes > LIGHT_BYTES;
  }

  /** False if it may not grow so far. */
  resize(bytes: number): boolean {
    if (this.#ended) return true;
    const growth = counted(bytes) - counted(this.#bytes);
    if (growth !== 0 && !this.budget.change(this.subject, growth)) return false;
    this.#bytes = bytes;
    return true;
  }

  add(bytes: number): boolean {
    return this.resize(this.#bytes + bytes);
  }

  /** What it is asked for later is not counted, as nobody would give it back. */
  end(): void {
    this.resize(0);
    this.#ended = true;
  }
}

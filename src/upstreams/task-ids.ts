import type { Json } from '../protocol/json.js';
import { SIGNATURE_LENGTH, type Signer } from '../store/signer.js';

/**
 * Each server picks its own task ids, so a client sees `<server>__<id>`. Among many clients a
 * signature follows, which no other subject's session accepts.
 */
export class TaskIds {
  readonly #prefix: string;

  constructor(
    private readonly server: string,
    private readonly subject: string,
    private readonly signer: Signer | undefined,
  ) {
    this.#prefix = `${server}__`;
  }

  expose(own: string): string {
    const signature = this.signer ? `.${this.signer.sign(this.#facts(own))}` : '';
    return this.#prefix + own + signature;
  }

  /** Undefined unless `exposed` is this caller's task on this server. */
  restore(exposed: Json | undefined): string | undefined {
    if (typeof exposed !== 'string' || !exposed.startsWith(this.#prefix)) return undefined;
    if (!this.signer) return exposed.slice(this.#prefix.length);
    const own = exposed.slice(this.#prefix.length, -SIGNATURE_LENGTH - 1);
    return this.signer.verifies(this.#facts(own), exposed.slice(-SIGNATURE_LENGTH))
      ? own
      : undefined;
  }

  #facts(own: string): string[] {
    return ['task', this.subject, this.server, own];
  }
}

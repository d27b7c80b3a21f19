import { hash } from 'node:crypto';
import type { Host } from '../pipeline/contract.js';
import { isObject } from '../protocol/json.js';
import { seal, unseal } from '../store/sealing.js';

const ID_LETTERS = 'bcdfghjkmnpqrstvwxz';
const ID_LENGTH = 14;
/** How long a subject's place in its ring of placeholders is kept, in expiries. */
const RING_LIFETIME = 30;

/** The stand-in for a placeholder where a schema demands an e-mail address. */
export const asAddress = (text: string) =>
  text.replace(/^\[TOKEN:\w+:([a-z]+)\]$/, '$1@redacted.invalid');

/** The values behind one plugin's placeholders. Each belongs to the subject for whom it was made. */
export class Placeholders {
  /** Matches this plugin's placeholders, in either form. Its first letter tells them from another's. */
  readonly pattern: RegExp;

  readonly #initial: string;

  constructor(
    private readonly host: Pick<Host, 'pluginStore' | 'sign'>,
    plugin: string,
    private readonly expiryMs: number,
    readonly max: number,
  ) {
    this.#initial = plugin.charAt(0);
    // Loose, so that a mistyped one is refused and not sent on.
    const id = `${this.#initial}[a-z]{8,24}`;
    this.pattern = new RegExp(`\\[TOKEN:\\w{1,40}:${id}\\]|\\b${id}@redacted\\.invalid`, 'g');
  }

  /** The same for the same subject and value. It has no digit or vowel, so no detector takes it for anything. */
  idOf(subject: string, value: string): string {
    const digest = Buffer.from(this.host.sign(['placeholder', subject, value]), 'base64url');
    let id = this.#initial;
    for (const byte of digest.subarray(0, ID_LENGTH)) id += ID_LETTERS[byte % ID_LETTERS.length];
    return id;
  }

  /**
   * Keeps a value for another expiry. A subject's new one takes the place of their oldest. It is
   * sealed with its id, which the store never sees, so the store alone gives nothing away.
   */
  async keep(subject: string, id: string, value: string): Promise<void> {
    const { pluginStore: store } = this.host;
    const key = keyOf(id);
    const known = await store.get(key);
    let slot = isObject(known) ? known.slot : undefined;
    if (slot === undefined) {
      const { count } = await store.increment(`ring:${subject}`, this.expiryMs * RING_LIFETIME);
      slot = count % this.max;
      const evicted = await store.get(`slot:${slot}:${subject}`);
      if (evicted !== undefined) await store.delete(String(evicted));
    }
    await store.set(`slot:${slot}:${subject}`, key, this.expiryMs);
    await store.set(key, { slot, sealed: seal(id, subject, value) }, this.expiryMs);
  }

  async valueOf(subject: string, placeholder: string): Promise<string | undefined> {
    const id = /[a-z]+(?=[\]@])/.exec(placeholder)?.[0] ?? '';
    const entry = await this.host.pluginStore.get(keyOf(id));
    return isObject(entry) ? unseal(id, subject, String(entry.sealed)) : undefined;
  }
}

const keyOf = (id: string) => `value:${hash('sha256', `placeholder ${id}`, 'base64url')}`;

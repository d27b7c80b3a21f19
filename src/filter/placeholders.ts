import { createHmac, randomBytes } from 'node:crypto';
import { isObject } from '../protocol/json.js';
import type { Store } from '../store/store.js';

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

  static async open(store: Store, plugin: string, expiryMs: number, max: number) {
    await store.add('key', randomBytes(32).toString('base64url'));
    return new Placeholders(store, String(await store.get('key')), plugin.charAt(0), expiryMs, max);
  }

  private constructor(
    private readonly store: Store,
    private readonly key: string,
    private readonly initial: string,
    private readonly expiryMs: number,
    readonly max: number,
  ) {
    // Loose, so that a mistyped one is refused and not sent on.
    const id = `${initial}[a-z]{8,24}`;
    this.pattern = new RegExp(`\\[TOKEN:\\w{1,40}:${id}\\]|\\b${id}@redacted\\.invalid`, 'g');
  }

  /** The same for the same subject and value. It has no digit or vowel, so no detector takes it for anything. */
  idOf(subject: string, value: string): string {
    const digest = createHmac('sha256', this.key)
      .update(JSON.stringify([subject, value]))
      .digest();
    let id = this.initial;
    for (const byte of digest.subarray(0, ID_LENGTH)) id += ID_LETTERS[byte % ID_LETTERS.length];
    return id;
  }

  /** Keeps a value for another expiry. A subject's new one takes the place of their oldest. */
  async keep(subject: string, id: string, value: string): Promise<void> {
    const { store, expiryMs } = this;
    const known = await store.get(`value:${id}`);
    let slot = isObject(known) ? known.slot : undefined;
    if (slot === undefined) {
      const { count } = await store.increment(`ring:${subject}`, expiryMs * RING_LIFETIME);
      slot = count % this.max;
      const evicted = await store.get(`slot:${slot}:${subject}`);
      if (evicted !== undefined) await store.delete(`value:${evicted}`);
    }
    await store.set(`slot:${slot}:${subject}`, id, expiryMs);
    await store.set(`value:${id}`, { subject, value, slot }, expiryMs);
  }

  async valueOf(subject: string, placeholder: string): Promise<string | undefined> {
    const id = /[a-z]+(?=[\]@])/.exec(placeholder)?.[0];
    const entry = await this.store.get(`value:${id}`);
    return isObject(entry) && entry.subject === subject ? String(entry.value) : undefined;
  }
}

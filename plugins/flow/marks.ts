import type { Host } from 'gatekit/plugin';

export type Mark = { subject: string; tag: string; source: string; expires: string };

/** What each subject has read. It is kept on disk, so a new session or process still knows. */
export class Marks {
  constructor(
    private readonly host: Host,
    private readonly lifeMs: number,
  ) {}

  async find(subject: string, tag: string): Promise<Mark | undefined> {
    return (await this.host.sharedStore.get(this.#keyOf(subject, tag))) as Mark | undefined;
  }

  /** A mark lasts a little longer than asked, so that a run of calls writes it only now and then. */
  async renew(subject: string, tag: string, source: string): Promise<void> {
    const known = await this.find(subject, tag);
    if (known && Date.parse(known.expires) >= Date.now() + this.lifeMs) return;
    const ttlMs = Math.ceil(this.lifeMs * 1.02);
    const mark: Mark = {
      subject,
      tag,
      source,
      expires: new Date(Date.now() + ttlMs).toISOString(),
    };
    await this.host.sharedStore.set(this.#keyOf(subject, tag), mark, ttlMs);
  }

  /** An entry on trial must not mark anyone for one that is enforced. */
  #keyOf(subject: string, tag: string): string {
    return JSON.stringify([subject, tag, this.host.shadow]);
  }
}

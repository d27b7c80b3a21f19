export type Mask = (text: string) => string;

/** Blots out each secret, as it stands and as it reads inside a JSON string. */
export function createMask(secrets: readonly string[]): Mask {
  const spellings = secrets.flatMap((secret) => [secret, JSON.stringify(secret).slice(1, -1)]);
  // Longest first, or a secret that holds another would be left half masked.
  const ordered = [...new Set(spellings)].sort((a, b) => b.length - a.length);
  return (text) => ordered.reduce((masked, secret) => masked.replaceAll(secret, '[masked]'), text);
}

/** A mask for the secrets of every config that this process has run, since a server may outlast its own. */
export class SecretMask {
  readonly #secrets = new Set<string>();
  #mask: Mask = (text) => text;

  constructor(secrets: readonly string[]) {
    this.add(secrets);
  }

  add(secrets: readonly string[]): void {
    for (const secret of secrets) this.#secrets.add(secret);
    this.#mask = createMask([...this.#secrets]);
  }

  readonly apply: Mask = (text) => this.#mask(text);
}

export type Mask = (text: string) => string;

/** Blots out each secret, as it stands and as it reads inside a JSON string. */
export function createMask(secrets: readonly string[]): Mask {
  const spellings = secrets.flatMap((secret) => [secret, JSON.stringify(secret).slice(1, -1)]);
  // Longest first, or a secret that holds another would be left half masked.
  const ordered = [...new Set(spellings)].sort((a, b) => b.length - a.length);
  return (text) => ordered.reduce((masked, secret) => masked.replaceAll(secret, '[masked]'), text);
}

/** Keeps text from a server on one line, and unable to steer a terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, (character) =>
    character === '\t' ? ' ' : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

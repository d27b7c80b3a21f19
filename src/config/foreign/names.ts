import { SERVER_NAME } from '../upstream.js';

/** Gives each server a name that Gatekit allows, and that no other has. */
export class Names {
  readonly #taken: Set<string>;

  constructor(taken: Iterable<string> = []) {
    this.#taken = new Set(taken);
  }

  claim(wanted: string): string {
    const tidy = wanted
      .normalize('NFKD')
      .replace(/\p{M}/gu, '')
      .replace(/[^\w.-]+/g, '-')
      .replace(/_{2,}/g, '_')
      .replace(/^[._-]+|[._-]+$/g, '');
    const stem = SERVER_NAME.test(tidy) ? tidy : 'server';
    let name = stem;
    for (let count = 2; this.#taken.has(name); count++) name = `${stem}-${count}`;
    this.#taken.add(name);
    return name;
  }
}

/** The `prefix` that keeps a server's exposed names, where its own name had to change. */
export function prefixFor(wanted: string, name: string): string | undefined {
  return wanted !== name && /^[\w.:/-]+$/.test(wanted) ? wanted : undefined;
}

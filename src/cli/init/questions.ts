import { createInterface } from 'node:readline';

/** Asks on stderr, so that stdout holds only the result. */
export class Questions {
  readonly #input = createInterface({ input: process.stdin, terminal: false });
  readonly #lines = this.#input[Symbol.asyncIterator]();

  /** With no more input, the answer is no. */
  async confirm(question: string, usually: boolean): Promise<boolean> {
    for (;;) {
      process.stderr.write(`${question} ${usually ? '[Y/n]' : '[y/N]'} `);
      const { value, done } = await this.#lines.next();
      const answer = done ? 'n' : value.trim();
      if (/^(y|yes|n|no|)$/i.test(answer)) return answer === '' ? usually : /^y/i.test(answer);
    }
  }

  close(): void {
    this.#input.close();
  }
}

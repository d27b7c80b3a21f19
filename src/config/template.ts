// The references in a string value: ${NAME}, ${NAME:default}, ${file:PATH} and $(command).

export type Part =
  | string
  | { kind: 'variable'; name: string; fallback?: Part[]; fallsBackIfEmpty: boolean }
  | { kind: 'file'; path: Part[] }
  | { kind: 'command'; words: Part[][] };

export class TemplateError extends Error {
  constructor(
    cause: string,
    readonly cure: string,
  ) {
    super(cause);
  }
}

const MAX_NESTING = 8;
const VARIABLE = /\$\{([A-Za-z_]\w*)(\}|:-?)/y;
const SHELL_WORD = /^(?:[|&;<]|&&|\|\||\d?>.*)$/s;

/** Text that stands for itself in a config. */
export const literal = (text: string) => text.replace(/\$[{(]|^\$*~(?=[/\\]|$)/g, (it) => `$${it}`);

/** @param commands false leaves `$(…)` as text. @throws TemplateError */
export function parseTemplate(text: string, commands: boolean): Part[] {
  return new Parser(text, commands).parts();
}

/**
 * Splits a command at white space outside quotes and references. A backslash is itself, as in a
 * Windows path, except before a space or a quote. @throws TemplateError
 */
export function parseWords(text: string, commands: boolean): Part[][] {
  return new Parser(text, commands).words();
}

class Parser {
  #at = 0;
  #depth = 0;

  constructor(
    private readonly text: string,
    private readonly commands: boolean,
  ) {}

  parts(closer?: string): Part[] {
    const parts: Part[] = [];
    this.#home(parts);
    while (!this.#ends(closer)) this.#next(parts);
    return parts;
  }

  words(closer?: string): Part[][] {
    const words: Part[][] = [];
    let word: Part[] | undefined;
    let start = 0;
    let quote: string | undefined;
    const endWord = (end: number) => {
      if (word && SHELL_WORD.test(this.text.slice(start, end)))
        throw new TemplateError(
          'No shell reads this command.',
          'Put it in a script, and run that.',
        );
      word = undefined;
    };
    while (!this.#ends(quote ? undefined : closer)) {
      const character = this.text[this.#at] as string;
      if (!quote && /\s/.test(character)) {
        endWord(this.#at++);
        continue;
      }
      if (!word) {
        [word, start] = [[], this.#at];
        words.push(word);
      }
      const escaped = character === '\\' ? this.text[this.#at + 1] : undefined;
      if (escaped && (quote ? quote === '"' && escaped === '"' : /[ "']/.test(escaped))) {
        append(word, escaped);
        this.#at += 2;
      } else if (quote ? character === quote : character === '"' || character === "'") {
        quote = quote ? undefined : character;
        this.#at++;
      } else if (word.length > 0 || !this.#home(word, /[/\\\s"')]/)) {
        this.#next(word);
      }
    }
    if (quote) throw new TemplateError(`This command lacks a closing ${quote}.`, 'Add it.');
    endWord(closer ? this.#at - 1 : this.#at);
    return words;
  }

  /** Steps over the closer, if it is next. */
  #ends(closer: string | undefined): boolean {
    if (this.#at >= this.text.length) {
      if (closer) throw malformed(closer);
      return true;
    }
    if (this.text[this.#at] !== closer) return false;
    this.#at++;
    return true;
  }

  /** A leading `~` is the home folder, and `$~` is itself. */
  #home(parts: Part[], separator = /[/\\]/): boolean {
    let end = this.#at;
    while (this.text[end] === '$') end++;
    const after = this.text[end + 1];
    if (this.text[end] !== '~' || (after !== undefined && !separator.test(after))) return false;
    if (end > this.#at) append(parts, this.text.slice(this.#at + 1, end + 1));
    else parts.push({ kind: 'variable', name: HOME, fallsBackIfEmpty: false });
    this.#at = end + 1;
    return true;
  }

  #next(parts: Part[]): void {
    const ahead = this.text.slice(this.#at, this.#at + 3);
    if (ahead === '$${' || ahead === '$$(') {
      append(parts, ahead.slice(1));
      this.#at += 3;
    } else if (ahead.startsWith('${') || (this.commands && ahead.startsWith('$('))) {
      if (++this.#depth > MAX_NESTING)
        throw new TemplateError('These references are nested too deeply.', 'Use a variable.');
      parts.push(ahead[1] === '{' ? this.#variable() : this.#command());
      this.#depth--;
    } else {
      append(parts, this.text[this.#at++] as string);
    }
  }

  #variable(): Part {
    VARIABLE.lastIndex = this.#at;
    const [, name, operator] = VARIABLE.exec(this.text) ?? [];
    if (name === undefined) throw malformed('}');
    this.#at = VARIABLE.lastIndex;
    const rest = operator === '}' ? undefined : this.parts('}');
    if (name === 'file' && rest) return { kind: 'file', path: rest };
    if (name === 'env' && rest)
      throw new TemplateError('${env:NAME} is the form of VS Code.', 'Write ${NAME}.');
    return { kind: 'variable', name, fallback: rest, fallsBackIfEmpty: operator === ':-' };
  }

  #command(): Part {
    this.#at += 2;
    const words = this.words(')');
    if (words.length === 0) throw malformed(')');
    return { kind: 'command', words };
  }
}

/** The variable that `~` stands for. */
export const HOME = 'GATEKIT_HOME_DIR';

function append(parts: Part[], text: string): void {
  if (typeof parts.at(-1) === 'string') parts[parts.length - 1] += text;
  else parts.push(text);
}

function malformed(closer: string): TemplateError {
  return closer === '}'
    ? new TemplateError(
        'This variable reference is malformed.',
        'Write ${NAME} or ${NAME:default}, or $${ for the characters themselves.',
      )
    : new TemplateError(
        'This $(…) is empty, or never closed.',
        'Write $(command), or $$( for the characters themselves.',
      );
}

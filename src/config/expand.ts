import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { isObject } from '../protocol/json.js';
import { ConfigError, type Problem } from './config-error.js';
import type { Path, SourceFile } from './source-file.js';
import { HOME, type Part, parseTemplate, parseWords, TemplateError } from './template.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** Where references get their values. Each throws a `TemplateError` if there is none. */
export interface Sources {
  readonly directory: string;
  readonly environment: Environment;
  readFile(path: string): string;
  /** Undefined leaves `$(…)` as text. */
  readonly run?: (command: readonly string[]) => Promise<string>;
}

const FETCHES_A_SECRET = /(?<!\$)\$\((op|vault|gh) /;

/** Replaces the references in string values. What they expand to is never read again. */
export class Expansion {
  /** What came from a variable, a file or a command. */
  readonly substituted: string[] = [];
  readonly warnings: Problem[] = [];
  readonly #problems: Problem[] = [];
  readonly #places: Environment;

  constructor(
    private readonly file: SourceFile,
    private readonly sources: Sources,
  ) {
    this.#places = {
      [HOME]: homedir(),
      GATEKIT_CONFIG_DIR: sources.directory,
      // Reading it fails in a folder that was deleted.
      get GATEKIT_WORKING_DIR() {
        return process.cwd();
      },
    };
  }

  /** @throws ConfigError */
  async of(value: unknown): Promise<unknown> {
    const expanded = await this.#expand(value, []);
    if (this.#problems.length > 0) throw new ConfigError(this.#problems);
    return expanded;
  }

  async #expand(value: unknown, path: Path): Promise<unknown> {
    if (typeof value === 'string') return this.#expandText(value, path);
    if (!Array.isArray(value) && !isObject(value)) return value;
    // One at a time, as a command may ask its user to unlock something.
    const members: [string, unknown][] = [];
    for (const [key, member] of Object.entries(value))
      members.push([key, await this.#expand(member, [...path, key])]);
    return Array.isArray(value) ? members.map(([, member]) => member) : Object.fromEntries(members);
  }

  async #expandText(text: string, path: Path): Promise<unknown> {
    const isCommand = path.length === 3 && path[0] === 'upstreams' && path[2] === 'command';
    if (!isCommand && !/[$~]/.test(text)) return text;
    const runs = this.sources.run !== undefined;
    if (!runs && path.at(-2) !== 'command' && FETCHES_A_SECRET.test(text)) {
      const cure = 'Set "command_substitution: true" to run it, or write $$( to keep it.';
      this.warnings.push(this.file.problem(path, 'This $(…) is passed on as text.', cure));
    }
    try {
      if (!isCommand) return await this.#join(parseTemplate(text, runs));
      const whole = await this.#join(parseTemplate(text, runs));
      // The path of a program may have spaces.
      if (/[/\\]/.test(whole) && existsSync(resolve(this.sources.directory, whole))) return [whole];
      return await this.#words(parseWords(text, runs));
    } catch (error) {
      if (!(error instanceof TemplateError)) throw error;
      this.#problems.push(this.file.problem(path, error.message, error.cure));
      return text;
    }
  }

  async #words(words: readonly Part[][]): Promise<string[]> {
    const texts: string[] = [];
    for (const word of words) texts.push(await this.#join(word));
    return texts;
  }

  async #join(parts: readonly Part[]): Promise<string> {
    let text = '';
    for (const part of parts) text += typeof part === 'string' ? part : await this.#valueOf(part);
    return text;
  }

  async #valueOf(part: Exclude<Part, string>): Promise<string> {
    const { environment, readFile, run, directory } = this.sources;
    if (part.kind === 'file')
      return this.#kept(readFile(resolve(directory, await this.#join(part.path))));
    if (part.kind === 'command')
      return this.#kept((await run?.(await this.#words(part.words))) ?? '');
    const { name, fallback, fallsBackIfEmpty } = part;
    if (Object.hasOwn(this.#places, name)) return this.#places[name] ?? '';
    const value = Object.hasOwn(environment, name) ? environment[name] : undefined;
    if (value !== undefined && (value !== '' || !fallsBackIfEmpty)) return this.#kept(value);
    if (fallback) return this.#join(fallback);
    throw new TemplateError(
      `The environment variable ${name} is not set.`,
      `Set it, or give a default: \${${name}:default}.`,
    );
  }

  #kept(value: string): string {
    this.substituted.push(value);
    return value;
  }
}

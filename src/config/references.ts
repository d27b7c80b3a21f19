// The keys that say where references get their values, and the files that those are read from.
import { resolve } from 'node:path';
import { parseDuration } from '../protocol/duration.js';
import { isObject } from '../protocol/json.js';
import { stampOf } from '../store/changing-file.js';
import { ConfigError, type Problem } from './config-error.js';
import { Expansion, type Sources } from './expand.js';
import { looseAccess } from './loose-access.js';
import { readText } from './read-text.js';
import { duration, flag, listOf, mapping, text } from './schema-parts.js';
import type { Path, SourceFile } from './source-file.js';
import { TemplateError } from './template.js';
import { validate } from './validate.js';

export interface WrittenReferences {
  env_file?: string | string[];
  command_substitution?: boolean | { allow: string[]; timeout: string };
}

export const envFileSchema = {
  ...text,
  type: ['string', 'array'],
  items: text,
  expected: 'the path of a file of NAME=value lines, or a list of them',
};

export const referenceProperties = {
  env_file: envFileSchema,
  command_substitution: {
    if: { type: 'object' },
    // biome-ignore lint/suspicious/noThenProperty: a JSON Schema keyword
    then: mapping({ allow: { ...listOf(text), default: [] }, timeout: duration('30s') }),
    else: { ...flag(), expected: 'true, or a mapping with "allow" and "timeout"' },
  },
};

export const referencesSchema = mapping(referenceProperties);

const NOT_FETCHED = 'a-value-that-is-fetched-only-by-a-running-gateway';

/** Reads what a config refers to, and keeps track of those files. */
export class References {
  readonly stamps = new Map<string, string>();
  readonly warnings: Problem[] = [];

  /** @param inert for a text that is only checked: no file is read, and no command is run */
  constructor(
    private readonly source: SourceFile,
    private readonly directory: string,
    private readonly inert: boolean,
  ) {}

  /** @throws ConfigError */
  async sources(): Promise<Sources> {
    const { source, directory } = this;
    const plain = { directory, environment: process.env, readFile: this.#readValue };
    const { env_file, command_substitution } = isObject(source.value) ? source.value : {};
    if (env_file === undefined && command_substitution === undefined) return plain;
    const written = validate<WrittenReferences>(
      source,
      await new Expansion(source, plain).of({ env_file, command_substitution }),
      referencesSchema,
    );
    const variables = await this.variablesIn(written.env_file, ['env_file']);
    return {
      ...plain,
      environment: { ...variables, ...process.env },
      run: await this.#runner(written.command_substitution),
    };
  }

  /** Of several files, the last counts. @throws ConfigError */
  async variablesIn(files: string | string[] = [], at: Path): Promise<Record<string, string>> {
    const variables: Record<string, string> = {};
    for (const [index, file] of [files].flat().entries()) {
      try {
        const lines = this.#read(resolve(this.directory, file));
        Object.assign(variables, (await import('dotenv')).parse(lines));
      } catch (error) {
        if (!(error instanceof TemplateError)) throw error;
        throw this.source.error([...at, index], error.message, error.cure);
      }
    }
    if (!this.inert || files.length === 0) return variables;
    const named = [...this.source.text.matchAll(/\$\{(\w+)\}/g)];
    return Object.fromEntries(named.map(([, name]) => [name, NOT_FETCHED]));
  }

  readonly #readValue = (file: string): string =>
    this.inert ? NOT_FETCHED : this.#read(file).replace(/\n$/, '');

  #read(file: string): string {
    if (this.inert) return '';
    if (!this.stamps.has(file)) this.warnings.push(...looseAccess(file));
    this.stamps.set(file, stampOf(file));
    try {
      return readText(file);
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      const [{ cause = '', suggestion = '' } = {}] = error.problems;
      throw new TemplateError(`${file}: ${cause}`, suggestion);
    }
  }

  async #runner(terms: WrittenReferences['command_substitution']): Promise<Sources['run']> {
    if (!terms) return undefined;
    if (this.inert) return async () => NOT_FETCHED;
    const { allow = [], timeout = '30s' } = terms === true ? {} : terms;
    const { commandRunner } = await import('./substitution.js');
    return commandRunner(allow, parseDuration(timeout), this.directory);
  }
}

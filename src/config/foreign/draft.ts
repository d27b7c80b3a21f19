import { dirname, resolve } from 'node:path';
import type { JsonObject } from '../../protocol/json.js';
import type { Problem } from '../config-error.js';
import type { Path, SourceFile } from '../source-file.js';
import type { ForeignOptions } from './open.js';
import { Section, type Translate } from './section.js';

export interface Adapter {
  /** Completes "This is …". */
  readonly title: string;
  readonly isYaml11?: boolean;
  /** Returns the value of the gatekit.yaml that does the same. Undefined members are left out. */
  adapt(draft: Draft, options: ForeignOptions): JsonObject;
}

/** What an adapter has learnt of one file: what it read, what that became, and what was left. */
export class Draft {
  readonly mistakes: Problem[] = [];
  readonly warnings: Problem[] = [];
  readonly obstacles: Problem[] = [];
  readonly sections: Section[] = [];
  /** From each mapping of the result to the one that it was made of. */
  readonly origins = new WeakMap<object, Path>();
  /** Each text that was read, as it now stands in the result. */
  readonly texts: { text: string; path: Path }[] = [];
  /** For entries of the result's lists. */
  readonly comments = new WeakMap<object, string>();
  readonly folder: string;
  /** It refers to a value that only an editor has. */
  needsEditor = false;

  constructor(readonly file: SourceFile) {
    this.folder = dirname(resolve(file.name));
  }

  /** @param translate turns the format's references into Gatekit's */
  open(translate: Translate, path: Path = []): Section {
    const value = path.reduce((held, key) => Reflect.get(Object(held), key), this.file.value);
    return new Section(this, path, value, translate, false);
  }

  /** Names each key that no adapter has asked for. */
  finish(): this {
    for (const section of this.sections.splice(0)) section.reportUnread();
    for (const problems of [this.mistakes, this.warnings, this.obstacles])
      problems.sort((a, b) => (a.line ?? 0) - (b.line ?? 0));
    return this;
  }
}

export function unlessEmpty<T extends object>(value: T | undefined): T | undefined {
  return Object.values(value ?? {}).some((member) => member !== undefined) ? value : undefined;
}

export const seconds = (amount: number | string | undefined) => (amount ? `${amount}s` : undefined);
export const milliseconds = (amount: number | string | undefined) =>
  amount ? `${amount}ms` : undefined;

/** By the names of Python's levels. */
export const LOG_LEVELS = {
  debug: 'debug',
  info: 'info',
  warning: 'warn',
  error: 'error',
  critical: 'error',
};

/** Other gateways cut no name, and Gatekit cuts one past 64 characters unless told otherwise. */
export const UNCUT = 1024;

import { isObject } from '../../protocol/json.js';
import { suggest } from '../config-error.js';
import type { Path } from '../source-file.js';
import type { Draft } from './draft.js';

export type Translate = (text: string, path: Path) => string;

/** An unknown key with such a name may be all that keeps something out. */
const SOUNDS_LIKE_A_GUARD =
  /auth(?!or\b)|secur|permission|sandbox|polic|restrict|read.?only|deny|block|tls|ssl|cert|plugin|middleware|audit|allow(ed|.?list)|white.?list|(abled|clude).?tools|^tools$/i;

/** One mapping of a foreign file. It remembers which keys were asked for, so none is dropped in silence. */
export class Section {
  readonly #value: Readonly<Record<string, unknown>>;
  readonly #asked = new Set<string>();
  readonly exists: boolean;

  /** @param guards all that it holds is a security setting */
  constructor(
    readonly draft: Draft,
    readonly path: Path,
    value: unknown,
    public translate: Translate,
    private readonly guards: boolean,
  ) {
    this.exists = value !== undefined && value !== null;
    if (this.exists && !isObject(value)) this.fail([], 'This is not a mapping of keys to values.');
    this.#value = isObject(value) ? value : {};
    draft.sections.push(this);
  }

  get keys(): string[] {
    return Object.keys(this.#value);
  }

  /** Undefined also for a key with no value. */
  raw(key: string): unknown {
    this.#asked.add(key);
    return Object.hasOwn(this.#value, key) ? (this.#value[key] ?? undefined) : undefined;
  }

  has(key: string): boolean {
    return this.raw(key) !== undefined;
  }

  /** As it was typed. */
  plain(key: string): string | undefined {
    return this.#scalar([key], this.raw(key));
  }

  /** As it is written in a gatekit.yaml. */
  text(key: string): string | undefined {
    return this.#translated([key], this.raw(key));
  }

  plains(key: string): string[] | undefined {
    return this.#list(key)?.map((item, at) => this.#scalar([key, at], item) ?? '');
  }

  texts(key: string): string[] | undefined {
    return this.#list(key)?.map((item, at) => this.#translated([key, at], item) ?? '');
  }

  /** A mapping of any names to texts. */
  textsByName(key: string): Record<string, string> {
    const names = this.section(key);
    const members = names.keys.map((name) => [name, names.text(name)] as const);
    return Object.fromEntries(
      members.flatMap(([name, text]) => (text === undefined ? [] : [[name, text]])),
    );
  }

  flag(key: string): boolean | undefined {
    return this.choice(key, { true: true, false: false });
  }

  /** A reference is passed on as text. */
  number(key: string): number | string | undefined {
    const value = this.raw(key);
    if (value === undefined || typeof value === 'number') return value;
    const text = this.text(key) ?? '';
    if (/^-?\d+(\.\d+)?$/.test(text)) return Number(text);
    return text.startsWith('${') ? text : this.fail([key], `"${key}" is not a number.`);
  }

  /** @param meanings by each keyword, in small letters */
  choice<T>(key: string, meanings: Readonly<Record<string, T>>): T | undefined {
    if (!this.has(key)) return undefined;
    const word = String(this.raw(key)).trim().toLowerCase();
    if (Object.hasOwn(meanings, word)) return meanings[word];
    return this.fail(
      [key],
      `"${key}" cannot have this value.`,
      suggest(word, Object.keys(meanings)),
    );
  }

  section(key: string, guards = this.guards): Section {
    return new Section(this.draft, [...this.path, key], this.raw(key), this.translate, guards);
  }

  /** One mapping counts as a list of one. */
  sections(key: string, guards = this.guards): Section[] {
    if (isObject(this.raw(key))) return [this.section(key, guards)];
    return (this.#list(key) ?? []).map(
      (item, at) => new Section(this.draft, [...this.path, key, at], item, this.translate, guards),
    );
  }

  /** Notes that `made` comes from here, so that errors in it point here. */
  yields<T extends object>(made: T, comment?: string): T {
    this.draft.origins.set(made, this.path);
    if (comment) this.draft.comments.set(made, comment);
    return made;
  }

  /** For a table of security settings, which is off only if it is empty or says so. */
  isSwitchedOn(): boolean {
    const isOn = this.flag('enabled');
    if (isOn === undefined && this.unread.length > 0) {
      const cause = `${this.#name()} has security settings, and does not say whether it is "enabled".`;
      this.draft.obstacles.push(
        this.draft.file.keyProblem(this.path, cause, 'Set that to true or false.'),
      );
    }
    if (!isOn) this.dismiss();
    return isOn === true;
  }

  /** For a table that is switched off. */
  dismiss(): void {
    for (const key of this.keys) this.#asked.add(key);
  }

  /** Names a setting that is not honoured, if it is there. */
  skip(key: string, why: string): void {
    if (this.has(key)) this.warn(key, `${this.#name(key)} is not honoured.`, why);
  }

  /** The same for a security setting, which stops start-up. */
  refuse(key: string, why: string): void {
    const cause = `${this.#name(key)} is a security setting that cannot be honoured.`;
    this.raw(key);
    this.draft.obstacles.push(this.draft.file.keyProblem([...this.path, key], cause, why));
  }

  /** @param key '' for the mapping itself */
  warn(key: string, cause: string, suggestion?: string): void {
    this.draft.warnings.push(this.draft.file.keyProblem([...this.path, key], cause, suggestion));
  }

  fail(at: Path, cause: string, suggestion?: string): undefined {
    this.draft.mistakes.push(this.draft.file.problem([...this.path, ...at], cause, suggestion));
  }

  lacks(key: string): undefined {
    return this.fail(
      [],
      `${this.path.length > 0 ? this.#name() : 'The file'} lacks "${key}".`,
      'Add it.',
    );
  }

  get unread(): string[] {
    return this.keys.filter((key) => !this.#asked.has(key) && this.#value[key] !== null);
  }

  reportUnread(): void {
    const known = [...this.#asked];
    for (const key of this.unread) {
      const guess = suggest(key, known)?.match(/^Did you mean.*/)?.[0];
      if (this.guards || SOUNDS_LIKE_A_GUARD.test(key) || SOUNDS_LIKE_A_GUARD.test(guess ?? ''))
        this.refuse(key, guess ?? 'Gatekit does not know it. Remove it, if it can be spared.');
      else this.skip(key, guess ?? 'Gatekit has no such setting.');
    }
  }

  #name(...keys: string[]): string {
    const steps = [...this.path, ...keys].map((step) =>
      typeof step === 'number' ? `[${step}]` : `.${step}`,
    );
    return `"${steps.join('').replace(/^\./, '')}"`;
  }

  #list(key: string): unknown[] | undefined {
    const value = this.raw(key);
    if (value === undefined || Array.isArray(value)) return value;
    return this.fail([key], `"${key}" is not a list.`, 'Write it as [a, b].');
  }

  #scalar(at: Path, value: unknown): string | undefined {
    if (value === undefined || typeof value === 'string') return value;
    const typed = this.draft.file.sourceOf([...this.path, ...at]);
    return typed ?? this.fail(at, 'This is not text.');
  }

  #translated(at: Path, value: unknown): string | undefined {
    const typed = this.#scalar(at, value);
    if (typed === undefined) return undefined;
    const path = [...this.path, ...at];
    const text = this.translate(typed, path);
    this.draft.texts.push({ text, path });
    return text;
  }
}

import { isArray, isObject, type Json, type JsonObject } from '../protocol/json.js';
import type { Definition } from './detector.js';
import { ALLOWED_FIELD, FIELD, type FieldKind, type FieldRules } from './fields.js';
import { leafOf, message, type Shape } from './message-shape.js';
import type { Judge } from './spans.js';
import type { TextScanner } from './text-scanner.js';

const PLAIN_WORD = /^[A-Za-z_$][A-Za-z_$./-]{0,63}$/;
const VAGUE_KEY = /^(value|number|num|no|home|work|primary|main)$/i;
const SMALLEST_TELLING_NUMBER = 1e6;

export interface Scanner {
  readonly texts: Pick<TextScanner, 'rewrite' | 'rewriteEncoded'>;
  readonly fields?: FieldRules;
  /** Smaller numbers are not read. */
  readonly smallestNumber?: number;
}

/** One pass over all content in params, a result or an error. It copies only what changes. */
export class MessageWalk {
  /** The keys and indexes that lead to what is being read. */
  readonly path: (string | number)[] = [];
  /** The same within free-form data, without the indexes. */
  readonly #dataKeys: string[] = [];
  /** The rows of a table repeat their keys. */
  #cleanKeys: Set<string> | undefined;
  #holder: JsonObject | undefined;

  constructor(
    private readonly scanner: Scanner,
    private readonly judge: Judge,
    private readonly definition?: Definition,
  ) {}

  rewrite(body: JsonObject): JsonObject {
    return this.#object(body, message, undefined, undefined);
  }

  #value(value: Json, shape: Shape, key: string | undefined, field?: FieldKind): Json {
    if (shape === 'machinery' || value === null) return value;
    if (isArray(value)) return this.#array(value, shape, key, field);
    if (isObject(value)) return this.#object(value, shape, key, field);
    if (field === ALLOWED_FIELD) return value;
    if (field === FIELD) return this.#whole(value);
    if (typeof value === 'string') return this.#string(value, shape, key);
    if (
      shape !== 'data' ||
      !(Number(value) >= (this.scanner.smallestNumber ?? SMALLEST_TELLING_NUMBER))
    )
      return value;
    const digits = String(value);
    const rewritten = this.#text(digits, key);
    return rewritten === digits ? value : rewritten;
  }

  #whole(value: Json): Json {
    const text = String(value);
    if (text === '' || !this.judge.counts(FIELD, text)) return value;
    return this.judge.replace(FIELD, text) ?? value;
  }

  #string(text: string, shape: Shape, key: string | undefined): string {
    const { scanner, judge, definition } = this;
    const leaf = leafOf(shape);
    if (leaf === 'machinery' || (leaf === 'word' && PLAIN_WORD.test(text))) return text;
    if (leaf === 'base64') return scanner.texts.rewriteEncoded(text, { definition }, judge);
    // The protocol's own keys, such as `text`, say nothing of a value.
    if (leaf !== 'uri') return this.#text(text, leaf === 'data' ? key : undefined);
    const replace = (type: string, value: string) => {
      const replacement = judge.replace(type, value);
      return replacement && encodeURIComponent(replacement);
    };
    const counts = (type: string, value: string) => judge.counts(type, value);
    return scanner.texts.rewrite(
      text,
      { definition },
      { counts, replace, inBase64: judge.inBase64 },
    );
  }

  #text(text: string, key: string | undefined): string {
    return this.scanner.texts.rewrite(
      text,
      { key, holder: this.#holder, definition: this.definition },
      this.judge,
    );
  }

  #array(items: readonly Json[], shape: Shape, key: string | undefined, field?: FieldKind) {
    let copy: Json[] | undefined;
    const depth = this.path.length;
    for (let at = 0; at < items.length; at++) {
      const item = items[at] ?? null;
      this.path[depth] = at;
      const rewritten = this.#value(item, shape, key, field);
      if (rewritten === item) continue;
      copy ??= [...items];
      copy[at] = rewritten;
    }
    if (items.length > 0) this.path.pop();
    return copy ?? items;
  }

  #object(object: JsonObject, shape: Shape, parent: string | undefined, field?: FieldKind) {
    const isData = shape === 'data';
    const rules = isData ? this.scanner.fields : undefined;
    let copy: JsonObject | undefined;
    let renamed: Map<string, string> | undefined;
    for (const key in object) {
      const member = object[key];
      if (member === undefined) continue;
      this.path.push(key);
      this.#holder = object;
      if (rules) this.#dataKeys.push(key);
      const rewritten = this.#value(
        member,
        typeof shape === 'function' ? shape(key, object) : isData ? 'data' : 'text',
        isData && key.length <= 7 ? tellingKey(key, object, parent) : key,
        rules?.kindAt(this.#dataKeys) ?? field,
      );
      if (rules) this.#dataKeys.pop();
      const name = field === ALLOWED_FIELD ? key : this.#key(key, isData);
      this.path.pop();
      if (name !== key) renamed = (renamed ?? new Map()).set(key, name);
      if (rewritten === member) continue;
      copy ??= { ...object };
      copy[key] = rewritten;
    }
    return renamed ? withKeysRenamed(copy ?? object, renamed) : (copy ?? object);
  }

  #key(key: string, isData: boolean): string {
    if (this.#cleanKeys?.has(key) || (!isData && PLAIN_WORD.test(key))) return key;
    const rewritten = this.#text(key, undefined);
    if (rewritten === key && this.path.length > 2) {
      this.#cleanKeys ??= new Set();
      if (this.#cleanKeys.size < 256) this.#cleanKeys.add(key);
    }
    return rewritten;
  }
}

/** `{ phone: { number } }` and `{ name: 'phone', value }` say what they hold elsewhere. */
function tellingKey(key: string, holder: JsonObject, parent: string | undefined): string {
  if (!VAGUE_KEY.test(key)) return key;
  const label = holder.name ?? holder.Name ?? holder.key ?? holder.Key ?? holder.label;
  const isPair = /^value$/i.test(key) && typeof label === 'string';
  return isPair ? label.slice(-64) : `${parent?.slice(-64) ?? ''} ${key}`;
}

/** Two addresses get one marker, and neither member may be lost. */
function withKeysRenamed(object: JsonObject, renamed: ReadonlyMap<string, string>): JsonObject {
  const taken = new Set(Object.keys(object));
  const entries = Object.entries(object).map(([key, member], at) => {
    let name = renamed.get(key) ?? key;
    while (name !== key && taken.has(name)) name += `#${at + 1}`;
    taken.add(name);
    return [name, member];
  });
  return Object.fromEntries(entries);
}

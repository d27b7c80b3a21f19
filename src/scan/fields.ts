import { glob, type Matcher } from '../text/glob.js';
import type { Detector, Report } from './detector.js';
import { eachScalar } from './json-scalars.js';

/** The type of a value that a field rule names. */
export const FIELD = 'field';
/** Marks a stretch of text in which nothing counts. */
export const ALLOWED_FIELD = 'allowed field';

export type FieldKind = typeof FIELD | typeof ALLOWED_FIELD;

/** `date_of_birth` is also `dateOfBirth` and `Date of birth`. */
const normal = (key: string) => key.toLowerCase().replace(/[-_ ]/g, '');

/** Rules such as `customer.name`, each of which matches the last keys on the way to a value. */
export class FieldRules implements Detector {
  readonly types = [FIELD, ALLOWED_FIELD];
  readonly shortest = '{"a":1'.length;
  readonly reads = 'raw';
  readonly #rules: readonly { kind: FieldKind; steps: Matcher[] }[];

  constructor(fields: readonly string[], allowed: readonly string[]) {
    const rule = (kind: FieldKind) => (path: string) => ({
      kind,
      steps: path
        .replace(/^\$\.|\[\*?\]/g, '')
        .split('.')
        .map((step) => glob(normal(step))),
    });
    this.#rules = [...fields.map(rule(FIELD)), ...allowed.map(rule(ALLOWED_FIELD))];
  }

  /** What the rules say of the member at the first `depth` of these keys. */
  kindAt(keys: readonly string[], depth = keys.length): FieldKind | undefined {
    return this.#rules.find(
      ({ steps }) =>
        steps.length <= depth &&
        steps.every((matches, at) => matches(normal(keys[depth - steps.length + at] ?? ''))),
    )?.kind;
  }

  /** A result usually repeats its structured content as JSON in a text. */
  find(text: string, report: Report): void {
    if (!text.includes('"')) return;
    const known: { key?: string; kind?: FieldKind }[] = [];
    eachScalar(text, ({ start, end, keys }) => {
      let depth = 0;
      while (depth < keys.length && known[depth]?.key === keys[depth]) depth++;
      for (known.length = depth; depth < keys.length; depth++) {
        known.push({ key: keys[depth], kind: this.kindAt(keys, depth + 1) ?? known.at(-1)?.kind });
      }
      const kind = known.at(-1)?.kind;
      if (kind && end > start) return report(kind, start, end);
      const inner = text.slice(start, end);
      if (!inner.includes('\\":')) return;
      // JSON within a string.
      const offsets: number[] = [];
      for (let at = 0; at <= inner.length; at += /^\\["\\]/.test(inner.slice(at, at + 2)) ? 2 : 1)
        offsets.push(start + at);
      this.find(inner.replace(/\\(["\\])/g, '$1'), (type, from, to) =>
        report(type, offsets[from] ?? end, offsets[to] ?? end),
      );
    });
  }
}

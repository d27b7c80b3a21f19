import { DETECTORS, type Detector, type PiiType } from './detectors.js';

export type Counts = Partial<Record<PiiType, number>>;

interface Span {
  readonly start: number;
  readonly end: number;
  readonly type: PiiType;
}

/** In JSON carried as text, the `n` of `\n` would otherwise join the value after it. */
const ESCAPE = /\\(?:[nrt\\]|u00[0-3][0-9a-f])/gi;

/** Returns a function that replaces each value in a text with `[REDACTED:TYPE]`, and counts them. */
export function createRedactor(types: readonly PiiType[]) {
  const detectors = DETECTORS.filter(({ type }) => types.includes(type));
  const withoutEmail = detectors.filter(({ type }) => type !== 'email');
  const emailOnly = detectors.filter(({ type }) => type === 'email');

  return (text: string, counts: Counts): string => {
    const hasAt = text.includes('@');
    const hasDigit = /\d/.test(text);
    if (!hasAt && !hasDigit) return text;
    const spans = findSpans(text, hasAt ? (hasDigit ? detectors : emailOnly) : withoutEmail);

    let redacted = '';
    let copied = 0;
    for (const { start, end, type } of spans) {
      if (start >= copied) {
        redacted += `${text.slice(copied, start)}[REDACTED:${type.toUpperCase()}]`;
        counts[type] = (counts[type] ?? 0) + 1;
      }
      copied = Math.max(copied, end);
    }
    return redacted + text.slice(copied);
  };
}

function findSpans(text: string, detectors: readonly Detector[]): Span[] {
  const view = text.includes('\\')
    ? text.replace(ESCAPE, (found) => '\n'.repeat(found.length))
    : text;
  const spans: Span[] = [];
  for (const { type, pattern, measure } of detectors) {
    pattern.lastIndex = 0;
    for (let match = pattern.exec(view); match; match = pattern.exec(view)) {
      const length = measure(match[0]);
      if (length > 0) spans.push({ start: match.index, end: match.index + length, type });
      // What the match took in besides the value may be the start of the next one.
      pattern.lastIndex = match.index + Math.max(length, 1);
    }
  }
  return spans.sort((a, b) => a.start - b.start || b.end - a.end);
}

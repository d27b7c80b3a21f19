import { isUtf8 } from 'node:buffer';
import { decodeAll, Encoder } from './base64.js';
import type { Detector, Place, Report } from './detector.js';
import { longRuns } from './long-runs.js';
import { Patchwork } from './patchwork.js';
import { PreparedText } from './prepared-text.js';
import { type Judge, Spans } from './spans.js';

const NO_RUNS: readonly number[] = [];
const MAX_ENCODINGS = 2;

/** Runs detectors over one text, and over the text in its base64. */
export class TextScanner {
  readonly #plain: readonly Detector[];
  readonly #raw: readonly Detector[];
  readonly #either: readonly Detector[];
  readonly #shortest: number;

  constructor(
    private readonly detectors: readonly Detector[],
    private readonly readsBase64 = true,
  ) {
    this.#plain = detectors.filter(({ reads }) => reads !== 'raw');
    this.#raw = detectors.filter(({ reads }) => reads === 'raw');
    this.#either = detectors.filter(({ reads }) => reads !== undefined);
    this.#shortest = Math.min(...detectors.map(({ shortest }) => shortest));
  }

  /** Returns the same text if nothing in it was replaced. */
  rewrite(text: string, place: Place, judge: Judge, encodings = 0): string {
    if (text.length < this.#shortest) return text;
    const prepared = PreparedText.of(text, encodings === 0 ? place.holder : undefined);
    const { view, plain, runs, encoded } = prepared;
    const spans = new Spans(text, view);
    if (view?.joinsWords) find(this.detectors, text, spans.inRaw, place, longRuns(text));
    else find(view ? this.#either : this.#raw, text, spans.inRaw, place, NO_RUNS);
    find(this.#plain, plain, spans.inView, place, runs);
    const rewritten = spans.replace(judge);
    if (encoded.length === 0 || !this.readsBase64 || encodings === MAX_ENCODINGS) return rewritten;
    return this.#rewritePieces(
      rewritten === text ? prepared : PreparedText.of(rewritten),
      place,
      judge,
      encodings + 1,
    );
  }

  /** For a string that is base64 as a whole. Binary data stays as it is. */
  rewriteEncoded(encoded: string, place: Place, judge: Judge): string {
    if (!this.readsBase64) return encoded;
    const bytes = Buffer.from(encoded, 'base64');
    if (!isUtf8(bytes) || bytes.includes(0)) return encoded;
    const text = bytes.toString();
    const rewritten = this.rewrite(text, place, judge.inBase64 ?? judge, 1);
    return rewritten === text ? encoded : Buffer.from(rewritten).toString('base64');
  }

  #rewritePieces(
    { raw, view, plain, encoded }: PreparedText,
    place: Place,
    judge: Judge,
    encodings: number,
  ): string {
    if (encoded.length === 0) return raw;
    const decoded = decodeAll(plain, encoded);
    const rewritten = this.rewrite(decoded, place, judge.inBase64 ?? judge, encodings);
    if (rewritten === decoded) return raw;
    const encoder = new Encoder(decoded, rewritten);
    const result = new Patchwork(raw);
    for (let piece = 0; piece < encoded.length; piece += 2) {
      if (!encoder.nextHasChanged()) continue;
      const from = encoded[piece] as number;
      const to = encoded[piece + 1] as number;
      const start = view?.rawOffset(from) ?? from;
      const end = view?.rawOffset(to) ?? to;
      // Its line breaks may be escapes, in JSON that must stay valid.
      result.replace(
        start,
        end,
        encoder.encodeLike(plain.slice(from, to), end - start === to - from),
      );
    }
    return result.toString();
  }
}

function find(
  using: readonly Detector[],
  text: string,
  report: Report,
  place: Place,
  runs: readonly number[],
) {
  for (const detector of using)
    if (text.length >= detector.shortest) detector.find(text, report, place, runs);
}

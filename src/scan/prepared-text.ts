import { encodedTexts } from './base64.js';
import { longRuns } from './long-runs.js';
import { PlainView } from './plain-view.js';

const WORTH_KEEPING = 256;
/** Filters that follow each other meet the same objects, so the first one's work serves the rest. */
const kept = new WeakMap<object, PreparedText>();

/** What every filter needs to know of a text before its own detectors run. */
export class PreparedText {
  readonly view: PlainView | undefined;
  readonly plain: string;
  readonly runs: readonly number[];
  readonly encoded: readonly number[];

  /** @param holder the object that has the text as a member */
  static of(raw: string, holder?: object): PreparedText {
    if (!holder || raw.length < WORTH_KEEPING) return new PreparedText(raw);
    const known = kept.get(holder);
    if (known?.raw === raw) return known;
    const prepared = new PreparedText(raw);
    kept.set(holder, prepared);
    return prepared;
  }

  private constructor(readonly raw: string) {
    this.view = PlainView.of(raw);
    this.plain = this.view?.text ?? raw;
    this.runs = longRuns(this.plain);
    this.encoded = this.runs.length > 0 ? encodedTexts(this.plain, this.runs) : this.runs;
  }
}

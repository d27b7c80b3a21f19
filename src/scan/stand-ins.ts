import type { JsonObject } from '../protocol/json.js';
import { MessageWalk, type Scanner } from './message-walk.js';
import { PlainView } from './plain-view.js';
import type { Judge } from './spans.js';
import { TextScanner } from './text-scanner.js';
import { wordList } from './word-list.js';

/** A shorter value, such as "1", would be found everywhere. */
const SHORTEST = 3;
const PLACEHOLDER = /\[TOKEN:\w{1,40}:\w{1,40}\]/g;

const normal = (value: string) =>
  (PlainView.of(value)?.text ?? value).trim().replace(/\s+/g, ' ').toLowerCase();

/** Puts a stand-in wherever one of some known values appears, in any spelling that the scanner sees through. */
export class StandIns {
  readonly #scanner: Scanner;
  readonly #judge: Judge;

  /** @param standIns by value */
  constructor(standIns: ReadonlyMap<string, string>) {
    const values = [...standIns.keys()].filter((value) => normal(value).length >= SHORTEST);
    const bySpelling = new Map(values.map((value) => [normal(value), standIns.get(value)]));
    const words = wordList('value', values);
    const find: typeof words.find = (text, report, place, runs) =>
      // A value such as "Token" must not be found inside a stand-in.
      words.find(
        text.replace(PLACEHOLDER, (found) => '#'.repeat(found.length)),
        report,
        place,
        runs,
      );
    const texts = new TextScanner([{ ...words, find }]);
    this.#scanner = {
      texts: {
        rewrite: (text, place, judge) => standIns.get(text) ?? texts.rewrite(text, place, judge),
        rewriteEncoded: (text, place, judge) => texts.rewriteEncoded(text, place, judge),
      },
      smallestNumber: 10 ** (SHORTEST - 1),
    };
    this.#judge = {
      counts: () => true,
      replace: (_, value) => bySpelling.get(normal(value)) ?? '[REDACTED]',
    };
  }

  inBody(body: JsonObject): JsonObject {
    return new MessageWalk(this.#scanner, this.#judge).rewrite(body);
  }

  inText(text: string): string {
    return this.#scanner.texts.rewrite(text, {}, this.#judge);
  }
}

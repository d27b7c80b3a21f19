import type { Revelation } from '../pipeline/contract.js';
import type { JsonObject } from '../protocol/json.js';
import { eachMatch } from '../scan/detector.js';
import { MessageWalk } from '../scan/message-walk.js';
import { StandIns } from '../scan/stand-ins.js';
import { TextScanner } from '../scan/text-scanner.js';
import type { Placeholders } from './placeholders.js';

const MAX_RECENT_VALUES = 100;
const MAX_RECENT_SUBJECTS = 1000;

/** Puts values back into messages for the servers that may have them, and knows them when they return. */
export class Restorer {
  readonly #scanner: TextScanner;
  /** For each subject, the values that servers were last given. A name has no shape by which to find it again. */
  readonly #recent = new Map<string, { values: Map<string, string>; standIns?: StandIns }>();

  constructor(private readonly placeholders: Placeholders) {
    const { pattern } = placeholders;
    this.#scanner = new TextScanner([
      {
        types: ['placeholder'],
        shortest: 16,
        find: (text, report) =>
          eachMatch(pattern, text, ({ index }, end) => report('placeholder', index, end)),
      },
    ]);
  }

  placeholdersIn(params: JsonObject): Set<string> {
    const found = new Set<string>();
    this.#rewrite(params, (placeholder) => void found.add(placeholder));
    return found;
  }

  /** Puts back the values that are this subject's. */
  async restore(params: JsonObject, subject: string): Promise<Revelation | undefined> {
    const { placeholders } = this;
    const found = [...this.placeholdersIn(params)].slice(0, placeholders.max);
    const values = new Map(
      await Promise.all(
        found.map(async (one) => [one, await placeholders.valueOf(subject, one)] as const),
      ),
    );
    const standIns = new Map(
      [...values].flatMap(([placeholder, value]) =>
        value === undefined ? [] : [[value, placeholder] as const],
      ),
    );
    if (standIns.size === 0) return undefined;
    this.#remember(subject, standIns);
    return { params: this.#rewrite(params, (placeholder) => values.get(placeholder)), standIns };
  }

  /** For what comes from a server: the same with placeholders for the values that were restored lately. */
  conceal(body: JsonObject, subject: string): JsonObject {
    const recent = this.#recent.get(subject);
    if (!recent) return body;
    recent.standIns ??= new StandIns(recent.values);
    return recent.standIns.inBody(body);
  }

  #remember(subject: string, standIns: ReadonlyMap<string, string>): void {
    const earlier = [...(this.#recent.get(subject)?.values ?? [])].filter(
      ([value]) => !standIns.has(value),
    );
    this.#recent.delete(subject);
    this.#recent.set(subject, {
      values: new Map([...earlier.slice(-MAX_RECENT_VALUES), ...standIns]),
    });
    if (this.#recent.size > MAX_RECENT_SUBJECTS)
      this.#recent.delete(this.#recent.keys().next().value ?? '');
  }

  #rewrite(params: JsonObject, valueFor: (placeholder: string) => string | undefined): JsonObject {
    const judgeFor = (text: string) => ({
      counts: () => true,
      replace(_: string, placeholder: string) {
        const value = valueFor(placeholder);
        if (value === undefined) return value;
        if (/^\s*(\{\s*"|\[\s*["{])/.test(text)) return JSON.stringify(value).slice(1, -1);
        return /%5BTOKEN%3A/i.test(text) ? encodeURIComponent(value) : value;
      },
    });
    const texts = {
      rewrite: (text: string) => this.#scanner.rewrite(text, {}, judgeFor(text)),
      rewriteEncoded: (text: string) => this.#scanner.rewriteEncoded(text, {}, judgeFor('')),
    };
    return new MessageWalk({ texts }, judgeFor('')).rewrite(params);
  }
}

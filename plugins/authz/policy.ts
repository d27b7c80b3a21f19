import { isOAuth } from 'gatekit/plugin';
import { EFFECTS, type Effect } from './policy-file.js';
import type { Question } from './question.js';
import type { Rule } from './rule.js';
import { canonicalUri } from './uri.js';

export interface Ruling {
  readonly effect: Effect;
  /** Those that decided: none for the default, and for `ask` all that match, as each has its terms. */
  readonly rules: readonly Rule[];
  /** The first rule matched only because its condition could not be evaluated. */
  readonly unevaluated?: boolean;
}

type Mood = 'strict' | 'mild';

const strictness = ({ effect }: Ruling) => -EFFECTS.indexOf(effect);

/** Deny beats ask beats allow, whatever the order of the rules. */
export class Policy {
  readonly #byServer = new Map<string | undefined, readonly Rule[]>();

  constructor(
    readonly rules: readonly Rule[],
    readonly fallback: Effect,
  ) {}

  /**
   * What cannot be evaluated never widens access: an allow does not match, and the others do. Where
   * the question has unknowns, this is the strictest ruling that they leave possible.
   */
  decide(question: Question): Ruling {
    return this.#inEitherReading(question, 'strict');
  }

  /** The mildest ruling that the question's unknowns leave possible. */
  atBest(question: Question): Ruling {
    return this.#inEitherReading(question, 'mild');
  }

  /** Only a caller who signed in with OAuth can go back for more. */
  scopeThatWouldAllow(question: Question): string | undefined {
    const { identity, server } = question;
    if (!isOAuth(identity)) return undefined;
    const allowsWith = (scope: string) =>
      this.decide({ ...question, identity: { ...identity, scopes: [...identity.scopes, scope] } })
        .effect !== 'deny';
    return this.#rulesFor(server?.name)
      .flatMap(({ written }) => written.scopes ?? [])
      .find(allowsWith);
  }

  /** A server may read a URI as it is spelled or in its plain form, so the stricter ruling counts. */
  #inEitherReading(question: Question, mood: Mood): Ruling {
    const ruling = this.#rule(question, mood);
    const { target } = question;
    if (ruling.effect === 'deny' || target?.kind !== 'resource') return ruling;
    const name = canonicalUri(target.name);
    if (name === target.name) return ruling;
    const other = this.#rule(
      { ...question, target: { ...target, name }, args: { uri: name } },
      mood,
    );
    if (other.effect === 'ask' && ruling.effect === 'ask')
      return { ...ruling, rules: [...new Set([...ruling.rules, ...other.rules])] };
    return strictness(other) > strictness(ruling) ? other : ruling;
  }

  #rule(question: Question, mood: Mood): Ruling {
    let asking: Rule[] | undefined;
    let mayAsk: Rule | undefined;
    let unevaluated = false;
    let allowing: Rule | undefined;
    for (const rule of this.#rulesFor(question.server?.name)) {
      if (rule.effect === 'allow' && (asking || allowing)) break;
      const truth = rule.truth(question);
      if (truth === false) continue;
      if (rule.effect === 'allow') {
        if (truth === true || (truth === 'unknown' && mood === 'mild')) allowing = rule;
      } else if (rule.effect === 'deny') {
        if (truth !== 'unknown' || mood !== 'mild')
          return { effect: 'deny', rules: [rule], unevaluated: truth !== true };
      } else if (truth === 'unknown') {
        mayAsk ??= rule;
      } else {
        unevaluated = asking ? unevaluated : truth !== true;
        asking = [...(asking ?? []), rule];
      }
    }
    if (asking) return { effect: 'ask', rules: asking, unevaluated };
    const otherwise: Ruling = allowing
      ? { effect: 'allow', rules: [allowing] }
      : { effect: question.target ? this.fallback : 'allow', rules: [] };
    const askChangesIt = otherwise.effect === (mood === 'mild' ? 'deny' : 'allow');
    return mayAsk && askChangesIt ? { effect: 'ask', rules: [mayAsk] } : otherwise;
  }

  /** Strictest first. */
  #rulesFor(server: string | undefined): readonly Rule[] {
    let rules = this.#byServer.get(server);
    if (!rules) {
      const covering = this.rules.filter((rule) => rule.covers(server));
      rules = EFFECTS.flatMap((effect) => covering.filter((rule) => rule.effect === effect));
      this.#byServer.set(server, rules);
    }
    return rules;
  }
}

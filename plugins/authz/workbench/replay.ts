import type { Policy, Ruling } from '../policy.js';
import { EFFECTS, type Effect } from '../policy-file.js';
import type { Question } from '../question.js';
import type { RecordedCall } from './recorded-calls.js';

/** Calls that are alike in all that is shown here. */
export interface Difference {
  readonly subject: string;
  readonly server: string;
  readonly method: string;
  readonly target?: string;
  readonly was: Effect;
  /** Two effects when the log lacks what would tell them apart. */
  readonly now: readonly Effect[];
  readonly rule: string;
  readonly lacks?: 'arguments' | 'annotations';
  readonly first: string;
  count: number;
}

export interface Replay {
  calls: number;
  readonly changed: Difference[];
  readonly undetermined: Difference[];
}

/** @param policiesFor those that a server's messages pass, of which the strictest counts */
export async function replay(
  calls: AsyncIterable<RecordedCall>,
  policiesFor: (server?: string) => readonly Policy[],
): Promise<Replay> {
  const report: Replay = { calls: 0, changed: [], undetermined: [] };
  const seen = new Map<string, Difference>();
  for await (const { question, effect: was } of calls) {
    report.calls++;
    const policies = policiesFor(question.server?.name);
    const best = strictest(policies.map((policy) => policy.atBest(question)));
    const worst = strictest(policies.map((policy) => policy.decide(question)));
    const isCertain = best.effect === worst.effect;
    if (isCertain && best.effect === was) continue;
    const now = isCertain ? [best.effect] : [best.effect, worst.effect];
    const facts = {
      ...describe(question),
      was,
      now,
      rule: (worst.rules[0] ?? best.rules[0])?.id ?? 'default',
    };
    const key = JSON.stringify(facts);
    let difference = seen.get(key);
    if (!difference) {
      const lacks = isCertain ? undefined : question.args ? 'annotations' : 'arguments';
      difference = { ...facts, lacks, first: new Date(question.now ?? 0).toJSON(), count: 0 };
      seen.set(key, difference);
      (isCertain ? report.changed : report.undetermined).push(difference);
    }
    difference.count++;
  }
  return report;
}

export function strictest<T extends Pick<Ruling, 'effect'>>(rulings: readonly T[]): T | Ruling {
  const ordered = rulings.toSorted((a, b) => EFFECTS.indexOf(a.effect) - EFFECTS.indexOf(b.effect));
  return ordered[0] ?? { effect: 'allow', rules: [] };
}

function describe({ identity, server, method, target }: Question) {
  return { subject: identity.subject, server: server?.name ?? '', method, target: target?.name };
}

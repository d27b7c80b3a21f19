import type { Policy } from '../policy.js';
import type { Effect } from '../policy-file.js';
import type { Question } from '../question.js';
import type { Rule } from '../rule.js';
import { rulingOn } from '../ruling-on.js';

export interface Explanation {
  readonly effect: Effect;
  readonly rule: string;
  readonly rules: readonly { id: string; effect: Effect; matches: boolean; why: string }[];
}

export function explain(policy: Policy, question: Question): Explanation {
  const { effect, rules } = rulingOn(policy, question);
  return {
    effect,
    rule: rules[0]?.id ?? 'default',
    rules: policy.rules.map((rule) => ({
      id: rule.id,
      effect: rule.effect,
      ...account(rule, question),
    })),
  };
}

function account(rule: Rule, question: Question): { matches: boolean; why: string } {
  const obstacle = rule.covers(question.server?.name) ? rule.obstacle(question) : 'servers';
  if (obstacle) return { matches: false, why: unmet(rule, obstacle) };
  const truth = rule.truth(question);
  const when = rule.written.when?.replace(/\s+/g, ' ').trim();
  if (typeof truth === 'boolean')
    return { matches: truth, why: when ? `${when} is ${truth}` : 'every key fits' };
  if (truth === 'unknown')
    return {
      matches: rule.effect !== 'deny',
      why: 'it depends on arguments that are not chosen yet',
    };
  return {
    matches: rule.effect !== 'allow',
    why: `its condition cannot be evaluated: ${truth.failure}`,
  };
}

function unmet({ written }: Rule, obstacle: string): string {
  const keys = obstacle === 'names' ? ['tools', 'prompts', 'resources'] : [obstacle];
  const wanted = keys.flatMap((key) => {
    const values: string[] | undefined = Reflect.get(written, key);
    return values ? `${key} ${values.join(', ')}` : [];
  });
  return `it is for ${wanted.join(' and ') || 'tools, prompts and resources'}`;
}

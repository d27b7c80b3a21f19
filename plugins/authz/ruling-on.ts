import type { Policy, Ruling } from './policy.js';
import type { Question } from './question.js';

/** These follow from a subscription that was approved, and carry nothing but its URI. */
const AFTER_SUBSCRIBING = ['resources/unsubscribe', 'notifications/resources/updated'];

/** A policy's ruling on one message, with the cases in which nobody is asked. */
export function rulingOn(policy: Policy, question: Question): Ruling {
  const isCompletion = question.method === 'completion/complete';
  const ruling = isCompletion ? policy.atBest(question) : policy.decide(question);
  if (ruling.effect !== 'ask') return ruling;
  // A completion comes with every keystroke, and would show what the approval guards.
  if (isCompletion) return { ...ruling, effect: 'deny' };
  return AFTER_SUBSCRIBING.includes(question.method) ? { ...ruling, effect: 'allow' } : ruling;
}

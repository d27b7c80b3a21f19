// Loaded only for a policy that has a condition, as the evaluator is slow to import.

import { type CelInput, celError, celMap, isCelError, parse, plan } from '@bufbuild/cel';
import { foldCase, type JsonObject, messageOf } from 'gatekit/plugin';
import type { Question, Truth } from '../question.js';
import { Checker, ConditionError } from './checker.js';
import { beginEvaluation, environment } from './environment.js';
import { toCel, variableOf } from './variables.js';

export { ConditionError };

/** A variable that is left unbound would make `has()` false, where it must have no answer. */
const NOT_KNOWN = celError('this message has no such value');

export class Condition {
  readonly #checker: Checker;
  readonly #vars: CelInput;
  readonly #variables: readonly string[];
  readonly #folded: ReadonlySet<string>;
  readonly #run: (bindings: Record<string, CelInput>) => unknown;
  #lastUnknown: Question | undefined;

  /** @throws ConditionError */
  constructor(
    source: string,
    vars: JsonObject,
    private readonly configDir: string,
  ) {
    const parsed = parseOrExplain(source);
    this.#vars = toCel(vars);
    this.#checker = new Checker(Object.keys(vars));
    this.#checker.check(parsed.expr);
    this.#variables = [...this.#checker.reads].filter((name) => name !== 'definition');
    this.#folded = new Set([...this.argumentNames].map(foldCase));
    this.#run = plan(environment, parsed);
  }

  get argumentNames(): ReadonlySet<string> {
    return this.#checker.argumentNames;
  }

  get readsDefinition(): boolean {
    return this.#checker.reads.has('definition');
  }

  evaluate(question: Question): Truth {
    const { identity, server, method, args, now } = question;
    const { reads } = this.#checker;
    if (
      args ||
      now !== undefined ||
      reads.has('tool') ||
      reads.has('target') ||
      this.readsDefinition
    )
      return this.#evaluate(question);
    // The entries of a list differ in nothing that it reads.
    const last = this.#lastUnknown;
    if (last?.identity === identity && last.server === server && last.method === method)
      return 'unknown';
    const truth = this.#evaluate(question);
    if (truth === 'unknown') this.#lastUnknown = question;
    return truth;
  }

  #evaluate(question: Question): Truth {
    const { args, now, server, lacksDefinition } = question;
    const bindings: Record<string, unknown> = {};
    let result: unknown;
    // The evaluator's errors are values, one for each unknown, and a stack would be most of their cost.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    try {
      for (const name of this.#variables) {
        bindings[name] = this.#variable(name, question) ?? NOT_KNOWN;
      }
      beginEvaluation({ local: server?.transport !== 'http', configDir: this.configDir });
      result = this.#run(bindings as Record<string, CelInput>);
    } catch (error) {
      return { failure: messageOf(error) };
    } finally {
      Error.stackTraceLimit = stackTraceLimit;
    }
    if (typeof result === 'boolean') return result;
    const { reads } = this.#checker;
    const lacks =
      (!args && reads.has('args')) ||
      (now === undefined && reads.has('now')) ||
      (lacksDefinition && this.readsDefinition);
    return lacks
      ? 'unknown'
      : { failure: isCelError(result) ? result.message : 'the result is neither true nor false' };
  }

  #variable(name: string, question: Question): CelInput | undefined {
    if (name === 'args') return question.args && this.#arguments(question.args);
    return name === 'vars' ? this.#vars : variableOf(name, question);
  }

  #arguments(args: JsonObject): CelInput {
    const { argumentNames, readsAllArguments } = this.#checker;
    const members = new Map<string, CelInput>();
    for (const key in args) {
      const isNamed = argumentNames.has(key);
      // Go's JSON decoder ignores case, so it would read "Path" over the "path" that was checked.
      if (!isNamed && this.#folded.has(foldCase(key)))
        throw new Error('an argument is named like one that is checked, in another case');
      if (isNamed || readsAllArguments) members.set(key, toCel(args[key]));
    }
    return celMap(members);
  }
}

function parseOrExplain(source: string) {
  try {
    return parse(source);
  } catch (error) {
    const offset = Number(Reflect.get(Object(error), 'location')?.start?.offset ?? 0);
    const word = source.slice(offset).split('\n', 1)[0]?.slice(0, 20);
    const cause = `The condition is not valid CEL, from "${word}" on.`;
    throw new ConditionError(cause, 'Check its quotes, brackets and operators (==, &&, ||).', word);
  }
}

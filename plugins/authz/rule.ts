import { anyGlob, type Matcher, type Target } from 'gatekit/plugin';
import type { Condition } from './conditions/condition.js';
import type { Effect, WrittenRule } from './policy-file.js';
import type { Question, Truth } from './question.js';
import { canonicalUri, mayOverlap } from './uri.js';

export class Rule {
  readonly effect: Effect;
  readonly #servers: Matcher | undefined;
  readonly #methods: Matcher | undefined;
  readonly #subjects: Matcher | undefined;
  readonly #names: Partial<Record<Target['kind'], Matcher>> | undefined;

  /** @param describe puts a remark about one of the rule's keys at its place in the file */
  constructor(
    readonly id: string,
    readonly written: WrittenRule,
    readonly condition: Condition | undefined,
    readonly describe: (path: (string | number)[], cause: string, suggestion?: string) => string,
  ) {
    const { effect, servers, methods, subjects, tools, prompts, resources } = written;
    this.effect = effect;
    this.#servers = servers && anyGlob(servers);
    this.#methods = methods && anyGlob(methods);
    this.#subjects = subjects && anyGlob(subjects);
    if (!tools && !prompts && !resources) return;
    const resource = resources && anyGlob([...resources, ...resources.map(canonicalUri)]);
    // A template is shown if some of its URIs could be allowed, and hidden only if all are denied.
    const overlaps = (template: string) =>
      resources?.some((uri) => mayOverlap(uri, template)) ?? false;
    this.#names = {
      tool: tools && anyGlob(tools),
      prompt: prompts && anyGlob(prompts),
      resource,
      template: effect === 'deny' ? resource : overlaps,
    };
  }

  covers(server: string | undefined): boolean {
    return !this.#servers || (server !== undefined && this.#servers(server));
  }

  /** The first key, other than `servers` and `when`, that keeps the rule from matching. */
  obstacle({ identity, method, target }: Question): string | undefined {
    if (this.#methods ? !this.#methods(method) : !target) return 'methods';
    if (this.#names && !(target && this.#names[target.kind]?.(target.name))) return 'names';
    const { roles, scopes } = this.written;
    if (this.#subjects && !this.#subjects(identity.subject)) return 'subjects';
    if (roles && !roles.some((role) => identity.roles.includes(role))) return 'roles';
    return scopes && !scopes.some((scope) => identity.scopes.includes(scope))
      ? 'scopes'
      : undefined;
  }

  truth(question: Question): Truth {
    return this.obstacle(question) === undefined && (this.condition?.evaluate(question) ?? true);
  }
}

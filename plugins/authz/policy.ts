import type { Identity, Target } from 'gatekit/plugin';
import { anyGlob, type Matcher, mayOverlap } from './glob.js';
import type { Effect, WrittenRule } from './policy-file.js';
import { canonicalUri } from './uri.js';

export interface Question {
  readonly identity: Identity;
  readonly server: string | undefined;
  readonly method: string;
  readonly target: Target | undefined;
}

export interface Ruling {
  readonly effect: Effect;
  /** Undefined when the default decided. */
  readonly rule?: Rule;
}

export class Rule {
  readonly effect: Effect;
  readonly message: string | undefined;
  readonly #servers: Matcher | undefined;
  readonly #methods: Matcher | undefined;
  readonly #subjects: Matcher | undefined;
  readonly #names: Partial<Record<Target['kind'], Matcher>> | undefined;

  constructor(
    readonly id: string,
    readonly written: WrittenRule,
  ) {
    const { effect, message, servers, methods, subjects, tools, prompts, resources } = written;
    this.effect = effect;
    this.message = message;
    this.#servers = servers && anyGlob(servers);
    this.#methods = methods && anyGlob(methods);
    this.#subjects = subjects && anyGlob(subjects);
    if (!tools && !prompts && !resources) return;
    const resource = resources && anyGlob([...resources, ...resources.map(canonicalUri)]);
    // A template is shown if some of its URIs could be allowed, and hidden only if all are denied.
    const overlaps = (template: string) => resources?.some((uri) => mayOverlap(uri, template));
    this.#names = {
      tool: tools && anyGlob(tools),
      prompt: prompts && anyGlob(prompts),
      resource,
      template: effect === 'allow' ? (template) => overlaps(template) ?? false : resource,
    };
  }

  covers(server: string | undefined): boolean {
    return !this.#servers || (server !== undefined && this.#servers(server));
  }

  matches({ identity, method, target }: Question): boolean {
    if (this.#methods ? !this.#methods(method) : !target) return false;
    if (this.#names && !(target && this.#names[target.kind]?.(target.name))) return false;
    const { roles, scopes } = this.written;
    return (
      (!this.#subjects || this.#subjects(identity.subject)) &&
      (!roles || roles.some((role) => identity.roles.includes(role))) &&
      (!scopes || scopes.some((scope) => identity.scopes.includes(scope)))
    );
  }
}

/** Deny beats allow, whatever the order of the rules. */
export class Policy {
  readonly #byServer = new Map<string | undefined, readonly Rule[]>();

  constructor(
    private readonly rules: readonly Rule[],
    private readonly fallback: Effect,
  ) {}

  decide(question: Question): Ruling {
    const ruling = this.#decide(question);
    const { target } = question;
    if (ruling.effect === 'deny' || target?.kind !== 'resource') return ruling;
    // The server may read the URI either way, so both readings must be allowed.
    const name = canonicalUri(target.name);
    return name === target.name
      ? ruling
      : this.#decide({ ...question, target: { ...target, name } });
  }

  /** Only a caller who signed in with OAuth can go back for more. */
  scopeThatWouldAllow(question: Question): string | undefined {
    const { identity, server } = question;
    if (identity.method !== 'jwt' && identity.method !== 'introspection') return undefined;
    const allowsWith = (scope: string) =>
      this.decide({ ...question, identity: { ...identity, scopes: [...identity.scopes, scope] } })
        .effect === 'allow';
    return this.#rulesFor(server)
      .flatMap(({ written }) => written.scopes ?? [])
      .find(allowsWith);
  }

  #decide(question: Question): Ruling {
    const rule = this.#rulesFor(question.server).find((one) => one.matches(question));
    if (rule) return { effect: rule.effect, rule };
    return { effect: question.target ? this.fallback : 'allow' };
  }

  /** Those that deny come first. */
  #rulesFor(server: string | undefined): readonly Rule[] {
    let rules = this.#byServer.get(server);
    if (!rules) {
      const covering = this.rules.filter((rule) => rule.covers(server));
      rules = ['deny', 'allow'].flatMap((effect) =>
        covering.filter((rule) => rule.effect === effect),
      );
      this.#byServer.set(server, rules);
    }
    return rules;
  }
}

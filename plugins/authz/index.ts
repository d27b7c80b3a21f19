import {
  type Context,
  definePlugin,
  isArray,
  isObject,
  type JsonObject,
  type Next,
  type TargetKind,
} from 'gatekit/plugin';
import { loadConfigured } from './load.js';
import { nameOf, type Options, optionsSchema } from './options.js';
import type { Policy, Ruling } from './policy.js';
import { argumentsOf, type Question } from './question.js';
import { review, shutOut } from './review.js';
import { rulingOn } from './ruling-on.js';

interface List {
  readonly member: string;
  readonly key: string;
  readonly kind: TargetKind;
  /** The method that would use an entry. */
  readonly use: string;
}

const LISTS = new Map<string, List>([
  ['tools/list', { member: 'tools', key: 'name', kind: 'tool', use: 'tools/call' }],
  ['prompts/list', { member: 'prompts', key: 'name', kind: 'prompt', use: 'prompts/get' }],
  ['resources/list', { member: 'resources', key: 'uri', kind: 'resource', use: 'resources/read' }],
  [
    'resources/templates/list',
    { member: 'resourceTemplates', key: 'uriTemplate', kind: 'template', use: 'resources/read' },
  ],
]);

export default definePlugin<Options>({
  name: 'authz',
  immutable: true,
  schema: optionsSchema,

  async setup(options, host) {
    const policy = await loadConfigured(options, host);

    function proceed(ctx: Context, next: Next) {
      const list = LISTS.get(ctx.method);
      return list ? next().then((result) => hideDenied(result, list, policy, ctx)) : next();
    }

    return {
      needsDefinitions: policy.rules.some(({ condition }) => condition?.readsDefinition),
      routes: async () => (await import('./routes.js')).routes(policy, nameOf(options), host),
      review: (offered) => [...review(policy.rules, offered), ...shutOut(policy, offered)],
      handle(ctx, next) {
        if (ctx.internal) return next();
        const { identity, server, method, target } = ctx;
        const question = {
          identity,
          server,
          method,
          target,
          args: argumentsOf(method, ctx.params, target),
          now: Date.now(),
        };
        const ruling = rulingOn(policy, question);
        const [rule] = ruling.rules;
        if (ruling.effect === 'deny') refuse(ctx, policy, question, ruling);
        if (rule) ctx.report({ rule: rule.id });
        if (ruling.effect === 'allow') return proceed(ctx, next);
        const terms = ruling.rules.map(({ written }) => written.approval ?? {});
        return ctx
          .requireApproval({ rule: rule?.id ?? 'default', message: rule?.written.message, terms })
          .then(() => proceed(ctx, next));
      },
    };
  },
});

function hideDenied(result: JsonObject, list: List, policy: Policy, ctx: Context): JsonObject {
  const entries = result[list.member];
  if (!isArray(entries)) return result;
  const { identity, server, rawResult } = ctx;
  const raw = rawResult?.[list.member];
  // A call is decided by the server's own definition, whatever a later plugin shows in its place.
  const definitions =
    raw === entries || !isArray(raw)
      ? undefined
      : new Map(raw.filter(isObject).map((entry) => [entry[list.key], entry]));
  const visible = entries.filter(isObject).filter((entry) => {
    const name = entry[list.key];
    if (typeof name !== 'string') return false;
    const target = { kind: list.kind, name, definition: definitions?.get(name) ?? entry };
    const args = list.kind === 'resource' ? { uri: name } : undefined;
    return policy.atBest({ identity, server, method: list.use, target, args }).effect !== 'deny';
  });
  if (visible.length === entries.length) return result;
  ctx.report({ details: { hidden: entries.length - visible.length } });
  return { ...result, [list.member]: visible };
}

/** Why a condition failed is left out, as that may quote an argument. `policy explain` shows it. */
function refuse(
  ctx: Context,
  policy: Policy,
  question: Question,
  { rules: [rule], unevaluated }: Ruling,
): never {
  const { target, method, server, identity } = question;
  const what = `${target ? `the ${target.kind} "${target.name.slice(0, 200)}"` : method}${server ? ` on server "${server.name}"` : ''}`;
  if (rule) {
    const why = unevaluated ? ', as its condition cannot be evaluated for this request' : '';
    const reason = `Rule "${rule.id}" denies ${what}${why}. ${rule.written.message ?? ''}`;
    return ctx.deny(reason.trim(), { code: 'forbidden', rule: rule.id });
  }
  const scope = policy.scopeThatWouldAllow(question);
  if (scope) {
    // A client asks for exactly these, and should not lose the ones that it has.
    const details = {
      code: 'insufficient_scope',
      rule: 'default',
      scopes: [...identity.scopes, scope],
    };
    return ctx.deny(`No rule allows this caller ${what}. It needs the scope "${scope}".`, details);
  }
  // A model can mend its arguments if it learns what the nearest rule wanted.
  const near = policy.rules.find(
    (one) =>
      one.effect !== 'deny' && one.condition && one.covers(server?.name) && !one.obstacle(question),
  );
  const hint = near
    ? ` The condition of rule "${near.id}" is not met. ${near.written.message ?? ''}`
    : '';
  return ctx.deny(`No rule allows this caller ${what}.${hint}`.trim(), {
    code: 'forbidden',
    rule: 'default',
  });
}

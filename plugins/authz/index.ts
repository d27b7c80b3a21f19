import {
  type Context,
  definePlugin,
  isArray,
  isObject,
  type JsonObject,
  type TargetKind,
} from 'gatekit/plugin';
import { loadPolicy } from './load.js';
import type { Policy, Ruling } from './policy.js';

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

export default definePlugin<{ policies: string[] }>({
  name: 'authz',
  immutable: true,
  schema: {
    type: 'object',
    additionalProperties: false,
    required: ['policies'],
    properties: {
      policies: {
        type: 'array',
        minItems: 1,
        items: { type: 'string', minLength: 1 },
        expected: 'a list of policy files, such as [policies/team.yaml]',
      },
    },
  },

  setup({ policies }, host) {
    const policy = loadPolicy(policies, host);
    return {
      handle(ctx, next) {
        if (ctx.internal) return next();
        const { identity, method, target } = ctx;
        const question = { identity, server: ctx.server?.name, method, target };
        const ruling = policy.decide(question);
        const rule = ruling.rule?.id;
        if (ruling.effect === 'deny') {
          const scope = ruling.rule ? undefined : policy.scopeThatWouldAllow(question);
          if (scope) {
            // A client asks for exactly these, and should not lose the ones that it has.
            const details = {
              code: 'insufficient_scope',
              rule: 'default',
              scopes: [...identity.scopes, scope],
            };
            ctx.deny(`${explain(ctx, ruling)} It needs the scope "${scope}".`, details);
          }
          ctx.deny(explain(ctx, ruling), { code: 'forbidden', rule: rule ?? 'default' });
        }
        if (rule) ctx.report({ rule });
        const list = LISTS.get(method);
        return list ? next().then((result) => hideDenied(result, list, policy, ctx)) : next();
      },
    };
  },
});

function hideDenied(result: JsonObject, list: List, policy: Policy, ctx: Context): JsonObject {
  const entries = result[list.member];
  if (!isArray(entries)) return result;
  const asker = { identity: ctx.identity, server: ctx.server?.name, method: list.use };
  const visible = entries.filter(isObject).filter((definition) => {
    const name = definition[list.key];
    if (typeof name !== 'string') return false;
    const target = { kind: list.kind, name, definition };
    return policy.decide({ ...asker, target }).effect === 'allow';
  });
  if (visible.length === entries.length) return result;
  ctx.report({ details: { hidden: entries.length - visible.length } });
  return { ...result, [list.member]: visible };
}

function explain({ target, method, server }: Context, { rule }: Ruling): string {
  const what = target ? `the ${target.kind} "${target.name.slice(0, 200)}"` : method;
  const where = server ? ` on server "${server.name}"` : '';
  if (!rule) return `No rule allows this caller ${what}${where}.`;
  return `Rule "${rule.id}" denies ${what}${where}.${rule.message ? ` ${rule.message}` : ''}`;
}

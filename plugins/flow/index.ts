import {
  anyGlob,
  type Context,
  definePlugin,
  type Next,
  parseDuration,
  suggest,
  unmatched,
} from 'gatekit/plugin';
import { Marks } from './marks.js';
import { type Options, schema } from './options.js';

/** Each of these brings a server's content in, and carries the caller's words out. */
const EXCHANGES = new Set([
  'tools/call',
  'prompts/get',
  'resources/read',
  'completion/complete',
  'resources/subscribe',
]);

export default definePlugin<Options>({
  name: 'flow',
  schema,
  immutable: true,

  setup(options, host) {
    const marks = new Marks(host, parseDuration(options.expiry));
    const rules = options.rules.map((rule, at) => ({ ...rule, id: rule.id ?? `flow#${at + 1}` }));
    const taggers = options.tags.map(({ servers = ['*'], tools, tags }) => ({
      servers: anyGlob(servers),
      tools: tools && anyGlob(tools),
      tags,
    }));
    const misplaced = rules.findIndex(({ approval, effect }) => approval && effect !== 'ask');
    if (misplaced !== -1)
      throw host.optionError(
        ['rules', misplaced, 'approval'],
        'Only a rule that asks has an approval.',
        'Write "effect: ask".',
      );
    const watched = new Set(rules.flatMap(({ after }) => after));

    function tagsOf({ server, target }: Context): string[] {
      const tool = target?.kind === 'tool' ? target.name : undefined;
      const fitting = taggers.filter(
        ({ servers, tools }) =>
          servers(server?.name ?? '') && (!tools || (tool !== undefined && tools(tool))),
      );
      return [...(server?.tags ?? []), ...fitting.flatMap(({ tags }) => tags)];
    }

    async function tripped(subject: string, tags: readonly string[]) {
      const found = [];
      for (const rule of rules.filter(({ to }) => to.some((tag) => tags.includes(tag)))) {
        const read = await Promise.all(rule.after.map((tag) => marks.find(subject, tag)));
        if (!read.every((mark) => mark !== undefined)) continue;
        const sources = read.map(({ tag, source }) => `${tag} data (from ${source})`).join(' and ');
        found.push({
          ...rule,
          why: `This caller has read ${sources}, and this call could carry it out. ${rule.message ?? ''}`.trim(),
        });
      }
      return found;
    }

    async function guard(ctx: Context, next: Next, tags: readonly string[]) {
      const { subject } = ctx.identity;
      const found = await tripped(subject, tags);
      // Nobody can be asked about every keystroke of a completion.
      const denying = found.find(
        ({ effect }) => effect === 'deny' || ctx.method === 'completion/complete',
      );
      if (denying)
        ctx.deny(`Rule "${denying.id}": ${denying.why}`, {
          code: 'flow_blocked',
          rule: denying.id,
        });
      const [first] = found;
      if (first)
        await ctx.requireApproval({
          rule: first.id,
          message: first.why,
          terms: found.map(({ approval = {} }) => approval),
        });
      // Before the call, as progress or a question can bring content ahead of the result.
      const source = ctx.server?.name ?? '';
      for (const tag of new Set(tags))
        if (watched.has(tag) && ctx.method !== 'resources/subscribe')
          await marks.renew(subject, tag, source);
      return next();
    }

    return {
      *review(offered) {
        const serverNames = host.servers.map(({ name }) => name);
        for (const [at, { servers = ['*'], tools }] of options.tags.entries()) {
          const covered = offered.filter(({ server }) => anyGlob(servers)(server.name));
          const toolNames = covered.flatMap(({ tools }) => tools.map(({ name }) => String(name)));
          for (const [key, globs, names] of [
            ['servers', servers, serverNames],
            ['tools', tools, toolNames],
          ] as const)
            for (const slip of names.length > 0 ? unmatched(globs, names, key.slice(0, -1)) : [])
              yield host.optionError(['tags', at, key, slip.at], slip.cause, slip.cure).message;
        }
        const known = [...new Set([...host.servers, ...options.tags].flatMap(({ tags }) => tags))];
        for (const [at, { id, after, to }] of rules.entries()) {
          for (const tag of [...after, ...to].filter((one) => !known.includes(one))) {
            yield host.optionError(
              ['rules', at],
              `Flow rule "${id}" names the tag "${tag}", which nothing has.`,
              suggest(tag, known),
            ).message;
          }
        }
      },
      handle(ctx, next) {
        const tags = EXCHANGES.has(ctx.method) && ctx.server && !ctx.internal ? tagsOf(ctx) : [];
        return tags.length > 0 ? guard(ctx, next, tags) : next();
      },
    };
  },
});

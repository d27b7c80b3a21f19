import {
  type Context,
  definePlugin,
  isArray,
  isObject,
  type Json,
  type JsonObject,
  type Next,
  without,
} from 'gatekit/plugin';
import { digestOf, type Options, TEXT } from './pins.js';
import { Warden } from './warden.js';

const WATCH_MS = 500;
const LISTS = new Map<string, 'tools' | 'prompts'>([
  ['tools/list', 'tools'],
  ['prompts/list', 'prompts'],
]);
const GREETINGS = ['initialize', 'server/discover'];

export default definePlugin<Options>({
  name: 'pin',
  immutable: true,
  schema: {
    type: 'object',
    additionalProperties: false,
    properties: {
      file: { type: 'string', minLength: 1 },
      first_use: { type: 'boolean', default: true },
    },
  },

  setup(options, host) {
    const warden = new Warden(options, host);
    const watcher = announceApprovals(warden, () => host.listsChanged());

    async function screenUse(ctx: Context, next: Next, server: string, kind: 'tools' | 'prompts') {
      const { name = '', definition } = ctx.target ?? {};
      const held = await warden.inspect(
        server,
        kind,
        definition ? [[name, definition]] : [],
        ctx.listed,
      );
      if (definition && held.size === 0) return next();
      const what = `The ${kind.slice(0, -1)} "${name.slice(0, 200)}"`;
      if (!definition)
        return ctx.deny(`${what} is not one that the server lists.`, { code: 'not_pinned' });
      const cure = 'An operator can review it with "gatekit pins diff".';
      return ctx.deny(`${what} is new or has changed, and is held back. ${cure}`, {
        code: 'not_pinned',
      });
    }

    /** Judged by what the server sent, so that other plugins' changes and their order do not matter. */
    async function screenList(
      ctx: Context,
      result: JsonObject,
      server: string,
      kind: 'tools' | 'prompts',
    ) {
      const [sent, shown] = [ctx.rawResult?.[kind], result[kind]];
      if (!isArray(sent) || !isArray(shown)) return result;
      const entries = sent
        .filter(isObject)
        .map((entry): [string, Json] => [String(entry.name), entry]);
      const isWhole = ctx.rawResult?.nextCursor === undefined && ctx.params.cursor === undefined;
      const held = await warden.inspect(server, kind, entries, isWhole ? entries : ctx.listed);
      if (held.size === 0) return result;
      ctx.report({ details: { held: held.size } });
      return {
        ...result,
        [kind]: shown.filter((entry) => isObject(entry) && !held.has(String(entry.name))),
      };
    }

    async function screenGreeting(ctx: Context, result: JsonObject, server: string) {
      const { capabilities, instructions } = ctx.rawResult ?? {};
      // A lazy server has not spoken yet.
      if (!capabilities && !instructions) return result;
      const entries: [string, Json][] = instructions ? [[TEXT, instructions]] : [];
      if ((await warden.inspect(server, 'instructions', entries, entries)).size === 0)
        return result;
      ctx.report({ details: { held: 1 } });
      return without(result, 'instructions');
    }

    return {
      needsDefinitions: true,
      handle(ctx, next) {
        const { method, target } = ctx;
        const server = ctx.server?.name;
        if (server === undefined || ctx.direction !== 'to-server') return next();
        if (target?.kind === 'tool' || target?.kind === 'prompt') {
          const kind = `${target.kind}s` as const;
          const passes =
            ctx.internal || warden.isPinned(server, kind, target.name, target.definition);
          return passes ? next() : screenUse(ctx, next, server, kind);
        }
        const list = LISTS.get(method);
        if (list) return next().then((result) => screenList(ctx, result, server, list));
        return GREETINGS.includes(method)
          ? next().then((result) => screenGreeting(ctx, result, server))
          : next();
      },
      routes: async () => (await import('./routes.js')).routes(warden.book, host),
      close: () => clearInterval(watcher),
    };
  },
});

/** Clients hold lists that lack what was held back, and would not ask again by themselves. */
function announceApprovals(warden: Warden, announce: () => void): NodeJS.Timeout {
  let known: Json | undefined;
  const look = async () => {
    try {
      const pins = (await warden.book.read()) as Json;
      if (known && warden.hasHeld && digestOf(pins) !== digestOf(known)) announce();
      known = pins;
    } catch {
      // While they cannot be read, messages are refused, and that is logged.
    }
  };
  void look();
  return setInterval(look, WATCH_MS).unref();
}

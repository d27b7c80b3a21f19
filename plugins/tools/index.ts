import {
  anyGlob,
  definePlugin,
  foldCase,
  globsSchema,
  isArray,
  isObject,
  type JsonObject,
  type Offered,
  unmatched,
  without,
} from 'gatekit/plugin';

interface Override {
  name?: string;
  description?: string;
  arguments?: JsonObject;
}

interface Options {
  allow?: string[];
  deny?: string[];
  overrides: Record<string, Override>;
}

const overrideSchema = {
  type: 'object',
  additionalProperties: false,
  properties: {
    name: {
      type: 'string',
      pattern: '^[\\w.-]+$',
      expected: 'a name of letters, digits and _ - .',
    },
    description: { type: 'string' },
    arguments: { type: 'object' },
  },
};

export default definePlugin<Options>({
  name: 'tools',
  immutable: true,
  schema: {
    type: 'object',
    additionalProperties: false,
    properties: {
      allow: { ...globsSchema, minItems: 0 },
      deny: globsSchema,
      overrides: { type: 'object', additionalProperties: overrideSchema, default: {} },
    },
  },

  setup(options, host) {
    const overrides = new Map(Object.entries(options.overrides));
    if (!options.allow && !options.deny && overrides.size === 0) {
      throw host.optionError(
        [],
        'tools has nothing to do.',
        'Add "allow", "deny" or "overrides" under "with".',
      );
    }
    const toolNames = new Map<string, string>();
    for (const [own, { name }] of overrides) {
      if (/[*?]/.test(own))
        throw host.optionError(
          ['overrides', own],
          'An override is for one tool, and takes no glob.',
          'Name each tool.',
        );
      if (name === undefined) continue;
      if ([...toolNames.values()].includes(name)) {
        throw host.optionError(
          ['overrides', own, 'name'],
          `Two tools are given the name "${name}".`,
          'Rename one of them.',
        );
      }
      toolNames.set(own, name);
    }
    const [allows, denies] = [anyGlob(options.allow ?? ['*']), anyGlob(options.deny ?? [])];
    const isOffered = (name: string) => allows(name) && !denies(name);

    function present(list: JsonObject): JsonObject {
      if (!isArray(list.tools)) return list;
      const offered = list.tools.filter(isObject).filter(({ name }) => isOffered(String(name)));
      return {
        ...list,
        tools: offered.map((tool) => overridden(tool, overrides.get(String(tool.name)))),
      };
    }

    function* review(offered: readonly Offered[]) {
      const names = offered.flatMap(({ tools }) => tools.map(({ name }) => String(name)));
      if (names.length === 0) return;
      const named = { allow: options.allow, deny: options.deny, overrides: [...overrides.keys()] };
      for (const [key, globs] of Object.entries(named))
        for (const { at, cause, cure } of unmatched(globs, names, 'tool'))
          yield host.optionError([key, key === 'overrides' ? String(globs?.[at]) : at], cause, cure)
            .message;
    }

    return {
      toolNames: Object.fromEntries(toolNames),
      review,
      handle(ctx, next) {
        if (ctx.method === 'tools/list') return next().then(present);
        if (ctx.target?.kind !== 'tool' || ctx.internal) return next();
        const { name } = ctx.target;
        if (!isOffered(name))
          ctx.deny(`The tool "${name.slice(0, 200)}" is not offered here.`, {
            code: 'not_offered',
          });
        const pinned = overrides.get(name)?.arguments;
        if (pinned)
          ctx.params = { ...ctx.params, arguments: withPinned(ctx.params.arguments ?? {}, pinned) };
        return next();
      },
    };
  },
});

/** A pinned argument leaves the schema, so the model does not try to choose it. */
function overridden(
  tool: JsonObject,
  { description, arguments: pinned }: Override = {},
): JsonObject {
  const described = description === undefined ? tool : { ...tool, description };
  if (!pinned || !isObject(tool.inputSchema)) return described;
  const inputSchema = { ...tool.inputSchema };
  const { properties, required } = inputSchema;
  if (isObject(properties)) inputSchema.properties = without(properties, ...Object.keys(pinned));
  if (isArray(required))
    inputSchema.required = required.filter((name) => !Object.hasOwn(pinned, String(name)));
  return { ...described, inputSchema };
}

/** Some decoders ignore case, and would read "Repo" over the pinned "repo". */
function withPinned(given: JsonObject, pinned: JsonObject): JsonObject {
  const fixed = Object.keys(pinned).map(foldCase);
  return {
    ...without(given, ...Object.keys(given).filter((name) => fixed.includes(foldCase(name)))),
    ...pinned,
  };
}

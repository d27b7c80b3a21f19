import {
  type SchemaCheck as Check,
  type Context,
  definePlugin,
  durationSchema,
  isObject,
  type Json,
  type JsonObject,
  loadSchemaCompiler,
  parseDuration,
} from 'gatekit/plugin';

const { compile, TooCostly, UnusableSchema } = await loadSchemaCompiler();

interface Options {
  results: boolean;
  unusable_schema: 'refuse' | 'allow';
  budget: string;
}

export default definePlugin<Options>({
  name: 'validate',
  immutable: true,
  schema: {
    type: 'object',
    additionalProperties: false,
    properties: {
      results: { type: 'boolean', default: false },
      unusable_schema: { enum: ['refuse', 'allow'], default: 'refuse' },
      budget: { ...durationSchema, default: '250ms' },
    },
  },

  setup({ results, unusable_schema: whenUnusable, budget }) {
    const compiled = new WeakMap<JsonObject, Check | Error>();

    function checkFor(schema: Json | undefined): Check | Error {
      if (!isObject(schema)) return new UnusableSchema('the server lists none');
      let check = compiled.get(schema);
      try {
        check ??= compile(schema, parseDuration(budget));
      } catch (error) {
        if (!(error instanceof UnusableSchema)) throw error;
        check = error;
      }
      compiled.set(schema, check);
      return check;
    }

    function enforce(ctx: Context, side: 'input' | 'output', value: Json | undefined): void {
      let fault: string | undefined;
      try {
        const check = checkFor(ctx.target?.definition?.[`${side}Schema`]);
        if (check instanceof Error) throw check;
        fault = check(value).at(-1)?.describe();
      } catch (error) {
        // Never allowed: a caller could otherwise get past the check by making it slow.
        if (error instanceof TooCostly)
          ctx.deny(`The ${side} could not be checked: ${error.message}.`, {
            code: 'validation_too_costly',
          });
        if (!(error instanceof UnusableSchema)) throw error;
        if (whenUnusable === 'refuse')
          ctx.deny(`The tool's ${side} schema cannot be used: ${error.message}.`, {
            code: 'unusable_schema',
          });
        ctx.report({ details: { [`unchecked_${side}`]: true } });
      }
      const [what, code] =
        side === 'input'
          ? ['The arguments do', 'invalid_arguments']
          : ['The result does', 'invalid_result'];
      if (fault) ctx.deny(`${what} not fit the tool's ${side} schema: ${fault}.`, { code });
    }

    return {
      needsDefinitions: true,
      *review(offered) {
        for (const { server, tools } of offered) {
          for (const { name, inputSchema } of tools) {
            const check = checkFor(inputSchema);
            if (check instanceof UnusableSchema)
              yield `The input schema of "${name}" on server "${server.name}" cannot be used: ${check.message}.`;
          }
        }
      },
      handle(ctx, next) {
        if (ctx.method !== 'tools/call' || !ctx.server || ctx.internal) return next();
        if (!ctx.target?.definition && ctx.listed)
          ctx.deny('The server does not list this tool.', { code: 'unknown_tool' });
        enforce(ctx, 'input', ctx.params.arguments ?? {});
        if (!results || !ctx.target?.definition?.outputSchema) return next();
        return next().then((result) => {
          const isFinal =
            result.isError !== true &&
            !result.task &&
            (result.resultType ?? 'complete') === 'complete';
          if (isFinal) enforce(ctx, 'output', result.structuredContent);
          return result;
        });
      },
    };
  },
});

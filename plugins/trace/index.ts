import {
  type Context,
  definePlugin,
  isArray,
  type JsonObject,
  stringifyJson,
  visible,
} from 'gatekit/plugin';

const TITLES = {
  server: 'Server',
  tool: 'Tool',
  params: 'Params',
  response_size: 'Response',
  duration: 'Duration',
  request_id: 'Request ID',
  timestamp: 'Timestamp',
};
type Field = keyof typeof TITLES;
const FIELDS = Object.keys(TITLES);

export default definePlugin<{ fields: Field[]; max_param_length: number }>({
  name: 'trace',
  immutable: true,
  schema: {
    type: 'object',
    additionalProperties: false,
    properties: {
      fields: { type: 'array', items: { enum: FIELDS }, default: FIELDS },
      max_param_length: { type: 'integer', minimum: 0, default: 200 },
    },
  },

  setup({ fields, max_param_length: maxLength }, host) {
    /** Masked before it is cut, since half a value would no longer be found. */
    function argumentsOf({ params, revealed }: Context): string {
      const quoted = (text: string) => stringifyJson(text).slice(1, -1);
      const text = host.mask(
        [...revealed].reduce(
          (all, [value, standIn]) => all.replaceAll(quoted(value), () => standIn),
          stringifyJson(params.arguments ?? {}),
        ),
      );
      return text.length > maxLength ? `${text.slice(0, maxLength)}...` : text;
    }

    function blockFor(ctx: Context, result: JsonObject, durationMs: number): string {
      const values: Record<Field, () => string> = {
        server: () => ctx.server?.name ?? '',
        tool: () => asText(ctx.target?.name ?? ''),
        params: () => asText(argumentsOf(ctx)),
        response_size: () => sizeOf(Buffer.byteLength(stringifyJson(result))),
        duration: () => `${Math.round(durationMs)}ms`,
        request_id: () => ctx.id,
        timestamp: () => new Date().toISOString(),
      };
      const lines = fields.map((field) => `- ${TITLES[field]}: ${values[field]()}`);
      return ['---', '**Gatekit Gateway Trace**', ...lines, '---'].join('\n');
    }

    return {
      async handle(ctx, next) {
        if (ctx.method !== 'tools/call' || ctx.internal) return next();
        const start = performance.now();
        const result = await next();
        // A task, or a request for input, has no content yet.
        if (!isArray(result.content)) return result;
        const text = blockFor(ctx, result, performance.now() - start);
        return { ...result, content: [...result.content, { type: 'text', text }] };
      },
    };
  },
});

/** In a code span, Markdown shows a link or an image as text. */
function asText(text: string): string {
  return /^[\w.-]*$/.test(text) ? text : `\`${visible(text).replaceAll('`', '\\u0060')}\``;
}

function sizeOf(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  const [amount, unit] = bytes < 1024 ** 2 ? [bytes / 1024, 'KB'] : [bytes / 1024 ** 2, 'MB'];
  return `${amount.toFixed(1)} ${unit}`;
}

import { type Context, definePlugin, isRefusal, type JsonObject, RpcError } from 'gatekit/plugin';
import { type PiiType, TYPES } from './detectors.js';
import { rewriteMessage } from './message-text.js';
import { type Counts, createRedactor } from './redactor.js';

interface Options {
  action: 'redact' | 'block' | 'log';
  types: PiiType[];
}

export default definePlugin<Options>({
  name: 'pii',
  immutable: true,
  schema: {
    type: 'object',
    additionalProperties: false,
    properties: {
      action: { enum: ['redact', 'block', 'log'], default: 'redact' },
      types: { type: 'array', minItems: 1, items: { enum: TYPES }, default: TYPES },
    },
  },

  setup({ action, types }, host) {
    const redact = createRedactor(types);
    const detected = host.metrics.counter('pii_detections');

    function filter(ctx: Context, message: JsonObject, part: string): JsonObject {
      const detections: Counts = {};
      const redacted = rewriteMessage(message, (text) => redact(text, detections));
      if (redacted === message) return message;
      ctx.report({ detections });
      for (const [type, count] of Object.entries(detections)) detected.inc({ type }, count);
      const found = `The ${part} holds personal data (${Object.keys(detections).join(', ')}).`;
      if (action === 'block') ctx.deny(found, { code: 'pii_detected' });
      if (action === 'redact') return redacted;
      host.logger.warn({ server: ctx.server?.name, exchange: ctx.id }, found);
      return message;
    }

    return {
      handle(ctx, next) {
        ctx.params = filter(ctx, ctx.params, ctx.kind);
        return next().then(
          (result) => filter(ctx, result, 'result'),
          (error) => {
            if (!RpcError.is(error) || isRefusal(error)) throw error;
            const original = error.toJSON();
            const filtered = filter(ctx, original, 'error');
            throw filtered === original ? error : RpcError.fromJSON(filtered);
          },
        );
      },
    };
  },
});

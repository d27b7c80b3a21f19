// Answers with the errors of Gatekit 0.1, for programs that were written against those.
import {
  type Context,
  definePlugin,
  isObject,
  isRefusal,
  memberAt,
  type Refusal,
  RpcError,
} from 'gatekit/plugin';

const [BLOCKED, NOT_AVAILABLE, INTERNAL, UPSTREAM] = [-32000, -32601, -32603, -32004];
const STARTUP = -32001;
const UPSTREAM_FAILURES: readonly unknown[] = [
  'unavailable',
  'outcome_unknown',
  'timeout',
  'busy',
  'invalid_response',
  'upstream_rejected',
  'method_not_found',
];
const FAULTS = ['plugin_failed', 'plugin_timeout', 'audit_unavailable', 'store_unavailable'];

export default definePlugin({
  name: 'classic',
  immutable: true,
  schema: { type: 'object', additionalProperties: false },
  setup: () => ({
    handle: (ctx, next) =>
      ctx.kind === 'request' && ctx.direction === 'to-server'
        ? next().catch((error) => Promise.reject(translated(error, ctx)))
        : next(),
  }),
});

function translated(error: unknown, ctx: Context): unknown {
  if (isRefusal(error)) return refusalOf(error, ctx);
  if (!RpcError.is(error)) return error;
  const name = memberAt(error.data, 'gatekit/error', 'code');
  if (name === 'startup_failed') {
    const details = error.message.replace('Gatekit could not start. ', '');
    const data = {
      error_type: 'upstream_error',
      details,
      fix_instructions: ['Run "gatekit check".'],
    };
    return new RpcError(STARTUP, `Gatekit startup failed: ${details}`, data);
  }
  return UPSTREAM_FAILURES.includes(name)
    ? new RpcError(UPSTREAM, error.message, error.data)
    : error;
}

function refusalOf(
  { details, delivered, data }: Refusal,
  { decisions, target }: Context,
): RpcError {
  if (details.code === 'not_offered') {
    return new RpcError(NOT_AVAILABLE, `Tool '${target?.name.slice(0, 200)}' is not available`, {
      ...(isObject(data) && data),
      reason: 'hidden_by_policy',
      plugin: 'tool_manager',
    });
  }
  if (FAULTS.includes(details.code)) {
    const message = delivered ? 'Response filtering failed' : 'Request processing error';
    return new RpcError(INTERNAL, message, data);
  }
  if (delivered) return new RpcError(BLOCKED, 'Response blocked by security handler', data);
  const { label = details.plugin } =
    decisions.find(({ action, shadow }) => action === 'denied' && !shadow) ?? {};
  return new RpcError(BLOCKED, `Request blocked: ${label}`, data);
}

import { createHash } from 'node:crypto';
import {
  type Context,
  definePlugin,
  formatDuration,
  type Next,
  parseDuration,
} from 'gatekit/plugin';
import { type Dimension, type Options, schema } from './options.js';

/** Nobody knows when a running call will end. */
const CONCURRENCY_RETRY_MS = 1000;
const MAX_KEY_LENGTH = 256;

export default definePlugin<Options>({
  name: 'rate-limit',
  schema,
  immutable: true,

  setup({ limit, per, roles, concurrent, by, methods }, host) {
    const roleLimits = new Map(Object.entries(roles));
    if (limit === undefined && concurrent === undefined && roleLimits.size === 0) {
      const cure = 'Add "limit", "roles" or "concurrent" under "with".';
      throw host.optionError([], 'rate-limit has nothing to limit.', cure);
    }
    const windowMs = parseDuration(per);
    const scope = by.length > 0 ? ` for each ${by.join(' and ')}` : '';
    const running = new Map<string, number>();

    /** A caller with several listed roles gets the most generous. */
    function limitFor({ identity }: Context): number {
      const limits = identity.roles
        .flatMap((role) => roleLimits.get(role) ?? [])
        .map((value) => (value === 'unlimited' ? Number.POSITIVE_INFINITY : value));
      return limits.length > 0 ? Math.max(...limits) : (limit ?? Number.POSITIVE_INFINITY);
    }

    async function count(ctx: Context, key: string): Promise<void> {
      const allowed = limitFor(ctx);
      if (allowed === Number.POSITIVE_INFINITY) return;
      // Callers with different limits count apart, or one's refused calls would use up another's.
      const { count, expiresInMs } = await host.store.increment(`${allowed}:${key}`, windowMs);
      if (count <= allowed) return;
      const rate = `${allowed} per ${formatDuration(windowMs)}${scope}`;
      const reason = `The limit of ${rate} is used up. Retry in ${Math.ceil(expiresInMs / 1000)}s.`;
      ctx.deny(reason, { code: 'rate_limited', retryAfterMs: expiresInMs });
    }

    function adjustRunning(key: string, change: number): void {
      const calls = (running.get(key) ?? 0) + change;
      if (calls === 0) running.delete(key);
      else running.set(key, calls);
    }

    async function admit(ctx: Context, next: Next) {
      const key = keyOf(ctx, by);
      if (concurrent !== undefined && (running.get(key) ?? 0) >= concurrent) {
        const reason = `At most ${concurrent} may run at once${scope}. Retry in 1s, or when one ends.`;
        ctx.deny(reason, { code: 'too_many_concurrent', retryAfterMs: CONCURRENCY_RETRY_MS });
      }
      adjustRunning(key, 1);
      try {
        await count(ctx, key);
        return await next();
      } finally {
        adjustRunning(key, -1);
      }
    }

    return {
      handle: (ctx, next) =>
        methods.includes(ctx.method) && !ctx.internal ? admit(ctx, next) : next(),
    };
  },
});

function keyOf({ identity, server, target }: Context, by: readonly Dimension[]): string {
  // Two servers' tools may share a name, and are not one tool.
  const parts = {
    subject: identity.subject,
    server: server?.name,
    tool: [server?.name, target?.name],
  };
  const key = JSON.stringify(by.map((dimension) => parts[dimension]));
  return key.length <= MAX_KEY_LENGTH ? key : createHash('sha256').update(key).digest('hex');
}

import { createHash } from 'node:crypto';
import {
  anyGlob,
  type Context,
  definePlugin,
  formatDuration,
  METHODS,
  type Next,
  parseDuration,
  unmatched,
} from 'gatekit/plugin';
import { type Dimension, type Options, schema } from './options.js';

/** Nobody knows when a running call will end. */
const CONCURRENCY_RETRY_MS = 1000;
const MAX_KEY_LENGTH = 256;
const UNLIMITED = Number.POSITIVE_INFINITY;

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
      let highest: number | undefined;
      for (const role of identity.roles) {
        const own = roleLimits.get(role);
        if (own !== undefined)
          highest = Math.max(highest ?? 0, own === 'unlimited' ? UNLIMITED : own);
      }
      return highest ?? limit ?? UNLIMITED;
    }

    function counted(ctx: Context, key: string, next: Next) {
      const allowed = limitFor(ctx);
      if (allowed === UNLIMITED) return next();
      // Callers with different limits count apart, or one's refused calls would use up another's.
      return host.store.increment(`${allowed}:${key}`, windowMs).then(({ count, expiresInMs }) => {
        if (count <= allowed) return next();
        const rate = `${allowed} per ${formatDuration(windowMs)}${scope}`;
        const reason = `The limit of ${rate} is used up. Retry in ${Math.ceil(expiresInMs / 1000)}s.`;
        return ctx.deny(reason, { code: 'rate_limited', retryAfterMs: expiresInMs });
      });
    }

    function adjustRunning(key: string, change: number): void {
      const calls = (running.get(key) ?? 0) + change;
      if (calls === 0) running.delete(key);
      else running.set(key, calls);
    }

    async function inTurn(ctx: Context, key: string, next: Next) {
      if ((running.get(key) ?? 0) >= (concurrent ?? UNLIMITED)) {
        const reason = `At most ${concurrent} may run at once${scope}. Retry in 1s, or when one ends.`;
        ctx.deny(reason, { code: 'too_many_concurrent', retryAfterMs: CONCURRENCY_RETRY_MS });
      }
      adjustRunning(key, 1);
      try {
        return await counted(ctx, key, next);
      } finally {
        adjustRunning(key, -1);
      }
    }

    const admit = concurrent === undefined ? counted : inTurn;
    const counts = anyGlob(methods);
    return {
      *review() {
        if (limit === undefined && roleLimits.size === 0 && per !== schema.properties.per.default)
          yield host.optionError(
            ['per'],
            'Nothing is counted over time.',
            'Add "limit", or remove it.',
          ).message;
        for (const { at, cause, cure } of unmatched(methods, METHODS, 'method of the protocol'))
          yield host.optionError(['methods', at], cause, cure).message;
      },
      handle: (ctx, next) =>
        counts(ctx.method) && !ctx.internal ? admit(ctx, keyOf(ctx, by), next) : next(),
    };
  },
});

/** Each part has its length before it, so no name can pose as two. */
function keyOf({ identity, server, target }: Context, by: readonly Dimension[]): string {
  let key = '';
  for (const dimension of by) {
    // Two servers' tools may share a name, and are not one tool.
    const serverName = server?.name ?? '';
    const part =
      dimension === 'subject'
        ? identity.subject
        : dimension === 'server'
          ? serverName
          : `${serverName} ${target?.name}`;
    key += `${part.length}:${part}`;
  }
  return key.length <= MAX_KEY_LENGTH ? key : createHash('sha256').update(key).digest('hex');
}

import { HttpError } from '../../listeners/http/reply.js';
import { LocalClient } from '../../listeners/local-client.js';
import { RpcError } from '../../protocol/errors.js';
import { stringifyJson } from '../../protocol/json-text.js';
import { TOOLS } from '../../upstreams/list-kinds.js';
import type { AdminParts, Route } from '../route.js';
import type { Waiting } from '../types.js';

export function callRoutes({ gateway, traffic }: AdminParts): Route[] {
  const { queue } = gateway.services.approvals;
  return [
    {
      method: 'POST',
      path: '/api/call',
      role: 'admin',
      summary:
        'Calls a tool through the pipeline, as the caller. Answers with its result or its error.',
      input: {
        tool: { type: 'string', description: 'Its name as clients see it.' },
        arguments: { type: 'object', default: {} },
      },
      required: ['tool'],
      async handle({ input, operator, cancellation }) {
        const name = String(input.tool);
        const servers = gateway.offer.offerings
          .filter(({ naming }) => naming.mayOwn(TOOLS, name))
          .map(({ pool }) => pool.info.name);
        const client = new LocalClient(gateway, { credentials: operator.credentials, servers });
        try {
          await client.open('gatekit-console');
          return {
            result: await client.request(
              'tools/call',
              { name, arguments: input.arguments },
              cancellation,
            ),
          };
        } catch (error) {
          if (!RpcError.is(error)) throw error;
          return { error: error.toJSON() };
        } finally {
          void client.close();
        }
      },
    },
    {
      method: 'GET',
      path: '/api/traffic',
      role: 'viewer',
      summary:
        "The latest exchanges, each with every plugin's decision and time. They hold no content.",
      input: {
        after: {
          type: 'integer',
          minimum: 0,
          default: 0,
          description: 'The last seq that is known.',
        },
      },
      handle: ({ input }) => ({
        items: traffic.after(Number(input.after), (text) => gateway.pipeline.mask(text)),
      }),
    },
    {
      method: 'GET',
      path: '/api/stats',
      role: 'viewer',
      summary: 'Calls, refusals and latency over the last five minutes.',
      handle: () => traffic.stats(),
    },
    {
      method: 'GET',
      path: '/api/approvals',
      role: 'viewer',
      summary:
        'The calls that wait in the queue. A viewer sees their arguments without what the filters find.',
      async handle({ operator }) {
        const items = (await queue.list()).map(
          ({
            id,
            subject,
            server,
            method,
            target,
            arguments: args,
            rule,
            message,
            asked,
            expires,
          }): Waiting => {
            const isWhole = operator.role === 'admin';
            const shown = isWhole ? args : gateway.pipeline.maskBody({ arguments: args }).arguments;
            return {
              id,
              subject,
              server,
              method,
              target: target && !isWhole ? gateway.pipeline.mask(target) : target,
              arguments: stringifyJson(shown, 2),
              rule,
              message,
              asked,
              expires,
            };
          },
        );
        return { items };
      },
    },
    ...['approve', 'deny'].map(
      (verb): Route => ({
        method: 'POST',
        path: `/api/approvals/{id}/${verb}`,
        role: 'admin',
        summary: `${verb === 'approve' ? 'Approves' : 'Denies'} a waiting call, if its rule lets this caller.`,
        action: `approvals.${verb}`,
        recorded: ({ id }) => ({ id: String(id).slice(0, 32) }),
        async handle({ input, operator }) {
          const obstacle = await queue.answer(
            String(input.id),
            verb === 'approve',
            operator.identity,
          );
          if (obstacle) throw new HttpError(409, `Cannot ${verb} it: ${obstacle}.`);
          return { ok: true };
        },
      }),
    ),
  ];
}

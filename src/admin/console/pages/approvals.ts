import type { Waiting } from '../../types.js';
import { list, post } from '../api.js';
import { h } from '../dom.js';
import { action, clock, facts, newNotice, type Page, type Shell } from '../parts.js';
import { Queue } from '../queue.js';

export function approvals(shell: Shell): Page {
  const notice = newNotice();
  const queue = new Queue<Waiting>(
    ({ id, subject, server, method, target, arguments: args, rule, message, asked, expires }) => [
      h('h2', {}, `${subject} asks for ${target ?? method}${server ? ` on ${server}` : ''}`),
      facts({
        Rule: [rule, message].filter(Boolean).join(': '),
        Waiting: `since ${clock(asked)}, until ${clock(expires)}`,
      }),
      h('pre', {}, args),
      h(
        'div',
        { class: 'actions' },
        ['Approve', 'Deny'].map((verb) =>
          action(
            shell,
            verb,
            notice,
            () => post(`/api/approvals/${id}/${verb.toLowerCase()}`),
            verb === 'Approve',
          ),
        ),
      ),
    ],
  );
  const refresh = async () => {
    const waiting = await list<Waiting>('/api/approvals');
    queue.show(
      new Map(waiting.map((one) => [one.id, one])),
      'No call is waiting. A rule with "effect: ask" and "via: queue" sends calls here.',
    );
  };
  return { body: [notice, queue.element], refresh };
}

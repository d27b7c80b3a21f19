import { list, post } from '../api.js';
import { h } from '../dom.js';
import { action, badge, empty, newNotice, type Page, type Shell } from '../parts.js';
import { Queue } from '../queue.js';

interface Change {
  readonly server: string;
  readonly kind: string;
  readonly name: string;
  readonly status: string;
  readonly digest: string;
  readonly diff: readonly string[];
}

const TONES: Readonly<Record<string, string>> = { '+': 'good', '-': 'bad' };

export function pins(shell: Shell): Page {
  if (!shell.status.routes.includes('/api/pins'))
    return {
      body: h(
        'div',
        { class: 'card' },
        empty(
          'The pipeline has no pin. With "- use: pin", definitions that change are held back here.',
        ),
      ),
    };
  const notice = newNotice();
  const approve = async (digest: string) => {
    const { items } = await post<{ items: unknown[] }>('/api/pins/approve', { digest });
    if (items.length === 0) throw new Error('It has changed again, so nothing was approved.');
  };
  const queue = new Queue<Change>(({ server, kind, name, status, digest, diff }) => [
    h(
      'h2',
      {},
      `${server}: ${kind === 'instructions' ? kind : `${kind.slice(0, -1)} ${name}`}  `,
      badge(status),
    ),
    h(
      'pre',
      { class: 'diff' },
      diff.map((line) => h('span', { class: TONES[line.charAt(0)] }, line)),
    ),
    action(shell, 'Approve', notice, () => approve(digest), true),
  ]);
  const refresh = async () =>
    queue.show(
      new Map((await list<Change>('/api/pins')).map((change) => [change.digest, change])),
      'Nothing is held back.',
    );
  return { body: [notice, queue.element], refresh };
}

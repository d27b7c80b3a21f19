import type { Listed } from '../../types.js';
import { list, messageOf, post } from '../api.js';
import { type Child, fill, h } from '../dom.js';
import { badge, empty, type Page, type Shell, search } from '../parts.js';
import { schemaForm } from '../schema-form.js';
import { Table } from '../table.js';

const MAX_ROWS = 300;
const REFRESH_MS = 5000;

interface Answer {
  readonly result?: {
    content?: { text?: string; type?: string }[];
    isError?: boolean;
    _meta?: Record<string, unknown>;
  };
  readonly error?: { message: string };
}

const json = (label: string, value: unknown) =>
  h('details', {}, h('summary', {}, label), h('pre', {}, JSON.stringify(value, null, 2)));

function answerOf({ result, error }: Answer): Child {
  const outcome = result?._meta?.['gatekit/refusal']
    ? 'denied'
    : error || result?.isError
      ? 'error'
      : 'allowed';
  const blocks = Array.isArray(result?.content) ? result.content : [];
  const text =
    error?.message ?? blocks.map((block) => block?.text ?? `(${block?.type})`).join('\n');
  return [
    h('p', {}, badge(outcome)),
    h('pre', {}, text || '(no content)'),
    json('As JSON', result ?? error),
  ];
}

function trial({ name, definition }: Listed, { status: { caller } }: Shell): Child {
  const form = schemaForm(Object(definition.inputSchema));
  const answer = h('div', { role: 'status' });
  const button = h('button', { class: 'primary', disabled: caller.role !== 'admin' }, 'Call');
  const onsubmit = async (event: Event) => {
    event.preventDefault();
    button.disabled = true;
    fill(answer, h('p', { class: 'soft' }, 'Waiting for the answer…'));
    try {
      fill(
        answer,
        answerOf(await post<Answer>('/api/call', { tool: name, arguments: form.values() })),
      );
    } catch (error) {
      fill(answer, h('p', { class: 'bad' }, messageOf(error)));
    }
    button.disabled = false;
  };
  const note =
    caller.role === 'admin'
      ? `A real call, through the pipeline, as ${caller.subject}.`
      : 'Calling takes the admin role.';
  return [
    h('h2', {}, name),
    h('p', {}, String(definition.description ?? '')),
    h(
      'form',
      { onsubmit },
      form.elements,
      h('p', { class: 'actions' }, button, h('small', { class: 'soft' }, note)),
    ),
    answer,
    json('Definition', definition),
  ];
}

export function tools(shell: Shell): Page {
  let all: Listed[] = [];
  let loadedAt = Number.NEGATIVE_INFINITY;
  const detail = h('section', { class: 'card' }, empty('Choose a tool to try it.'));
  const more = h('small', { class: 'soft' });
  const table = new Table<Listed>(
    {
      Tool: ({ name }) => h('code', {}, name),
      Description: ({ definition }) => String(definition.description ?? '').slice(0, 120),
    },
    ({ server, name }) => `${server} ${name}`,
    (tool) => fill(detail, trial(tool, shell)),
  );
  const filter = search('Filter tools', show);

  function show(): void {
    const words = filter.value.toLowerCase().split(/\s+/);
    const matching = all.filter(({ name, definition }) =>
      words.every((word) => `${name} ${definition.description}`.toLowerCase().includes(word)),
    );
    table.show(
      matching.slice(0, MAX_ROWS),
      all.length > 0
        ? 'No tool matches.'
        : 'No running server has listed a tool. An idle one lists its own once a client uses it.',
    );
    fill(
      more,
      matching.length > MAX_ROWS
        ? `The first ${MAX_ROWS} of ${matching.length}`
        : `${matching.length} of ${all.length}`,
    );
  }

  async function refresh(): Promise<void> {
    if (performance.now() - loadedAt < REFRESH_MS && all.length > 0) return;
    all = await list<Listed>('/api/tools');
    loadedAt = performance.now();
    show();
  }

  return {
    controls: [more, filter],
    body: h('div', { class: 'split' }, table.element, detail),
    refresh,
  };
}

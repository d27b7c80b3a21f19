import type { Listed, ServerSummary } from '../../types.js';
import { list, messageOf, post } from '../api.js';
import { type Child, fill, h } from '../dom.js';
import { badge, empty, field, type Page, type Shell } from '../parts.js';
import { parseField } from '../schema-form.js';

interface Explanation {
  readonly name: string;
  readonly shadow: boolean;
  readonly effect: string;
  readonly rule: string;
  readonly rules: readonly { id: string; effect: string; matches: boolean; why: string }[];
}

function explanationOf({ name, shadow, effect, rule, rules }: Explanation): Child {
  const rows = rules
    .toSorted((a, b) => Number(b.matches) - Number(a.matches))
    .map((one) =>
      h(
        'tr',
        { class: !one.matches && 'soft' },
        [
          one.id,
          one.matches ? badge(one.effect) : one.effect,
          one.matches ? `It matches: ${one.why}` : `No match: ${one.why}`,
        ].map((cell) => h('td', {}, cell)),
      ),
    );
  return h(
    'section',
    { class: 'card' },
    h('h2', {}, badge(effect), rule === 'default' ? '  by the default' : `  by rule ${rule}`),
    h('p', { class: 'soft' }, name, shadow && ', in shadow mode'),
    rows.length > 0 &&
      h(
        'table',
        { class: 'wraps' },
        h(
          'thead',
          {},
          h(
            'tr',
            {},
            ['Rule', 'Effect', 'Why'].map((head) => h('th', {}, head)),
          ),
        ),
        h('tbody', {}, rows),
      ),
  );
}

export function policy({ status, query }: Shell): Page {
  if (!status.routes.includes('/api/policy/explain'))
    return {
      body: h(
        'div',
        { class: 'card' },
        empty('The pipeline has no authz, so every call is allowed.'),
      ),
    };
  const input = (name: string, more = {}) =>
    h('input', { value: query.get(name) ?? '', spellcheck: 'false', ...more });
  const [subject, roles, scopes] = [input('subject'), input('roles'), input('scopes')];
  const [server, tool] = [
    input('server', { list: 'servers', required: true }),
    input('tool', { list: 'tools', required: true }),
  ];
  const args = h('textarea', { placeholder: '{}', spellcheck: 'false' });
  const [serverNames, toolNames] = [
    h('datalist', { id: 'servers' }),
    h('datalist', { id: 'tools' }),
  ];
  const answer = h(
    'div',
    { class: 'stack', role: 'status' },
    h(
      'div',
      { class: 'card' },
      empty('Describe a call to see how each rule takes it. Nothing is called.'),
    ),
  );
  const tools = list<Listed>('/api/tools').catch((): Listed[] => []);
  const options = (names: readonly unknown[]) =>
    [...new Set(names)].slice(0, 1000).map((name) => h('option', { value: String(name) }));
  void tools.then((all) => fill(toolNames, options(all.map(({ definition }) => definition.name))));
  void list<ServerSummary>('/api/servers').then(
    (all) => fill(serverNames, options(all.map(({ name }) => name))),
    () => {},
  );

  async function explain(event?: Event): Promise<void> {
    event?.preventDefault();
    const words = ({ value }: HTMLInputElement) => value.split(/[\s,]+/).filter(Boolean);
    const listed = (await tools).find(
      (one) => one.server === server.value && one.definition.name === tool.value,
    );
    try {
      const call = {
        server: server.value,
        tool: tool.value,
        args: parseField('Arguments', args.value || '{}'),
        annotations: listed?.definition.annotations,
      };
      const { items } = await post<{ items: Explanation[] }>('/api/policy/explain', {
        subject: subject.value || undefined,
        roles: words(roles),
        scopes: words(scopes),
        ...call,
      });
      fill(
        answer,
        items.length > 0
          ? items.map(explanationOf)
          : h(
              'div',
              { class: 'card' },
              empty('No policy covers this server, so the call is allowed.'),
            ),
      );
    } catch (error) {
      fill(answer, h('div', { class: 'notice' }, messageOf(error)));
    }
  }

  if (query.has('tool')) void explain();
  const fields = [
    field('Subject', subject),
    field('Roles', roles),
    field('Scopes', scopes),
    field('Server', server),
    field('Tool', tool, "The server's own name for it."),
  ];
  const form = h(
    'form',
    { class: 'card', onsubmit: explain },
    fields,
    field('Arguments', args, 'As JSON. Traffic keeps none, so type those that a rule reads.'),
    serverNames,
    toolNames,
    h('button', { class: 'primary' }, 'Explain'),
  );
  return { body: h('div', { class: 'split' }, answer, form) };
}

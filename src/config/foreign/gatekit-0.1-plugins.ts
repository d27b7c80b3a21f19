// Which handlers of Gatekit 0.1 apply to which servers, and in what order.
import type { JsonObject } from '../../protocol/json.js';
import { suggest } from '../config-error.js';
import { unlessEmpty } from './draft.js';
import { CATEGORIES, type Category, HANDLERS } from './gatekit-0.1-handlers.js';
import type { Section } from './section.js';

const GLOBAL = '_global';

interface Entry {
  readonly section: Section;
  readonly category: Category;
  readonly handler: string;
  /** Undefined for all. */
  readonly server: string | undefined;
  readonly priority: number;
  readonly critical: boolean;
  /** Undefined if it does nothing, except to take a global entry's place. */
  readonly options: JsonObject | undefined;
}

/** @param servers from each name as it is written to the name that it got */
export function pipelineOf(plugins: Section, servers: ReadonlyMap<string, string>) {
  const entries = CATEGORIES.flatMap((category) =>
    entriesOf(plugins.section(category), category, servers),
  );
  /** A server's own entry takes the place of a global one with the same handler. */
  const scopeOf = ({ server, handler }: Entry) => {
    const overridden = entries.flatMap(
      (other) => (other.handler === handler && other.server) || [],
    );
    return server ? { servers: [server] } : { except: unlessEmpty([...new Set(overridden)]) };
  };
  const rank = ({ category, server }: Entry) =>
    CATEGORIES.indexOf(category) * 2 + Number(Boolean(server));
  const stages = entries
    .filter(({ category, options }) => category !== 'auditing' && options)
    .sort((a, b) => a.priority - b.priority || rank(a) - rank(b))
    .map((entry) => {
      const { use, label } = HANDLERS[entry.handler] ?? {};
      const critical = entry.critical ? undefined : false;
      const made = { use, label, ...scopeOf(entry), critical, with: entry.options };
      return entry.section.yields(made, `${entry.handler}, priority ${entry.priority}`);
    });
  const auditors = entries.filter(({ category }) => category === 'auditing');
  const sinks = auditors.map((entry) =>
    entry.section.yields({ ...entry.options, ...scopeOf(entry) }, entry.handler),
  );
  const classic = plugins.yields(
    { use: 'classic' },
    'Refuses with the error codes of Gatekit 0.1.',
  );
  const renames = entries
    .filter(({ handler }) => handler === 'tool_manager')
    .map(({ server = '', options }) => {
      const overrides = Object.entries<JsonObject>(Object(options?.overrides));
      return [server, overrides.flatMap(([own, { name }]) => (name ? own : []))] as const;
    });
  return {
    pipeline: [
      classic,
      ...stages,
      ...(auditors.length > 0 ? [auditOf(auditors, sinks, plugins)] : []),
    ],
    /** By server: the tools that were renamed, and still answer to their own names. */
    synonyms: new Map(renames.filter(([, renamed]) => renamed.length > 0)),
  };
}

function auditOf(auditors: readonly Entry[], sinks: JsonObject[], plugins: Section): JsonObject {
  const sides = new Set(sinks.flatMap(({ bodies }) => (bodies as string[] | undefined) ?? []));
  const servers = auditors.flatMap(({ server }) => server ?? []);
  const withBodies = sinks.filter(({ bodies }) => bodies);
  const entry = {
    use: 'audit',
    servers: servers.length === auditors.length ? [...new Set(servers)] : undefined,
    critical: auditors.some(({ critical }) => critical) ? undefined : false,
    with: {
      // An error's message is one of the columns.
      bodies: [
        ...(sides.has('request') || sides.has('notification') ? ['params'] : []),
        ...(sides.has('response') ? ['result'] : []),
        'error',
      ],
      max_body_bytes: withBodies.length > 0 ? 16 * 1024 * 1024 : undefined,
      rotate: { size: '100MB' },
      retain: { files: 5 },
      sinks,
    },
  };
  return plugins.yields(
    entry,
    'The signed log is in state_dir. The files of Gatekit 0.1 are fed from it.',
  );
}

function entriesOf(
  scopes: Section,
  category: Category,
  servers: ReadonlyMap<string, string>,
): Entry[] {
  return scopes.keys.flatMap((scope) => {
    const server = servers.get(scope);
    if (scope === GLOBAL || server)
      return scopes.sections(scope).flatMap((section) => entryOf(section, category, server) ?? []);
    const guess = suggest(scope, [GLOBAL, ...servers.keys()]);
    if (scope.startsWith('_') && !guess?.startsWith('Did'))
      scopes.skip(scope, `Of the scopes that start with "_", only ${GLOBAL} counts.`);
    else if (scopes.has(scope)) scopes.fail([scope], `There is no server named "${scope}".`, guess);
    return [];
  });
}

function entryOf(
  section: Section,
  category: Category,
  server: string | undefined,
): Entry | undefined {
  const handler = section.plain('handler') ?? section.lacks('handler') ?? '';
  const config = section.section('config');
  const known = Object.hasOwn(HANDLERS, handler) ? HANDLERS[handler] : undefined;
  if (config.flag('enabled') === false) return void config.dismiss();
  if (!known) {
    config.dismiss();
    const guess = suggest(handler, Object.keys(HANDLERS));
    const cure =
      'A Python plugin cannot be loaded here. Import the file, and write it in JavaScript.';
    return void section.refuse('handler', guess?.startsWith('Did') ? guess : cure);
  }
  if (known.category !== category)
    section.fail(
      ['handler'],
      `${handler} is not for "${category}".`,
      `Move it under "${known.category}".`,
    );
  if (handler === 'tool_manager' && !server)
    section.fail(
      ['handler'],
      'tool_manager is for one server.',
      "Move it under that server's name.",
    );
  const priority = Number(config.number('priority') ?? known.priority ?? 50);
  if (config.has('priority') && category === 'auditing')
    config.fail(['priority'], 'An auditor has no priority.', 'Remove it.');
  else if (!Number.isInteger(priority) || priority < 0 || priority > 100)
    config.fail(['priority'], 'This is no priority.', 'Write a whole number from 0 to 100.');
  const critical = config.flag('critical') ?? true;
  const options = known.options(config);
  return {
    section,
    category,
    handler,
    server,
    priority,
    critical,
    options: options && config.yields(options),
  };
}

import { isObject, type JsonObject } from '../../protocol/json.js';
import { glob } from '../../text/glob.js';
import type { ComposeServer } from './compose-servers.js';
import { UNCUT, unlessEmpty } from './draft.js';
import { prefixFor } from './names.js';
import type { Section } from './section.js';

const PREFIX = '{server}_{tool}';
const STRATEGIES = {
  prefix: { template: PREFIX, collisions: 'error' },
  suffix: { template: '{tool}_{server}', collisions: 'error' },
  custom: { template: undefined, collisions: 'error' },
  error: { template: '{tool}', collisions: 'error' },
  override: { template: '{tool}', collisions: 'last' },
  ignore: { template: '{tool}', collisions: 'first' },
};

/** How MCP Compose names tools, and which of the servers' own names such a name can stand for. */
export class ComposeNaming {
  readonly section: JsonObject;
  readonly #template: string;
  readonly #aliases: ReadonlyMap<string, string>;

  constructor(
    composer: Section,
    manager: Section,
    private readonly servers: readonly ComposeServer[],
  ) {
    const general = composer.choice('conflict_resolution', STRATEGIES) ?? STRATEGIES.prefix;
    const strategy = manager.choice('conflict_resolution', STRATEGIES) ?? general;
    const custom = isObject(manager.raw('custom_template'))
      ? manager.section('custom_template').plain('template')
      : manager.plain('custom_template');
    this.#template =
      strategy.template ?? custom?.replace(/\{(server|tool)_name\}/g, '{$1}') ?? PREFIX;
    for (const override of manager.sections('tool_overrides')) {
      override.raw('tool_pattern');
      if (override.choice('resolution', STRATEGIES) !== strategy)
        override.skip(
          'resolution',
          'All tools are named by one rule. "aliases" names single ones.',
        );
    }
    const aliases = manager.section('aliases');
    this.#aliases = new Map(aliases.keys.map((alias) => [alias, aliases.plain(alias) ?? '']));
    const versioning = manager.section('versioning');
    if (versioning.flag('enabled')) versioning.skip('enabled', 'Names have no version.');
    versioning.dismiss();
    this.section = manager.yields({
      template: this.#template,
      collisions: strategy.collisions,
      max_length: UNCUT,
    });
  }

  membersFor(server: ComposeServer): JsonObject {
    const synonyms = [...this.#aliases].flatMap(([alias, target]) => {
      const isBare = this.servers.every((one) => this.#ownNames(target, one).length === 0);
      return (isBare ? [target] : this.#ownNames(target, server)).map((own) => [alias, own]);
    });
    return {
      prefix: prefixFor(server.written, server.upstream.name),
      synonyms: unlessEmpty(Object.fromEntries(synonyms)),
    };
  }

  /** The keys of rules that together cover a glob, read as an exposed name, an alias or a tool's own. */
  selectorsFor(written: string): JsonObject[] {
    const targets = [...this.#aliases].flatMap(([alias, target]) =>
      glob(written)(alias) ? target : [],
    );
    return [written, ...targets].flatMap((pattern) => this.#selectors(pattern));
  }

  #selectors(pattern: string): JsonObject[] {
    const scoped = this.servers.flatMap((server) => {
      const tools = this.#ownNames(pattern, server).filter((own) => own !== pattern);
      return tools.length > 0 ? { servers: [server.upstream.name], tools } : [];
    });
    return [...scoped, { tools: [pattern] }];
  }

  /** Globs on a server's own names, for a glob on exposed ones. */
  #ownNames(pattern: string, { written, upstream }: ComposeServer): string[] {
    const prefix = prefixFor(written, upstream.name) ?? upstream.name;
    const [before = '', after = ''] = this.#template.replaceAll('{server}', prefix).split('{tool}');
    return rest(pattern, before)
      .flatMap((one) => rest(reversed(one), reversed(after)).map(reversed))
      .filter((one) => one !== '');
  }
}

const reversed = (text: string) => [...text].reverse().join('');

/** What must follow `start` for the whole to match a glob. */
function rest(pattern: string, start: string): string[] {
  let open = new Set([pattern]);
  for (const character of start) {
    const next = [...open].flatMap((one) => {
      const tail = one.replace(/^\*+/, '');
      const stepped = tail[0] === character || tail[0] === '?' ? [tail.slice(1)] : [];
      return tail === one ? stepped : [one, ...stepped];
    });
    open = new Set(next);
  }
  return [...open];
}

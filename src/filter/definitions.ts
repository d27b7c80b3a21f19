// What a server says of itself: its lists and its instructions.
import type { Offered } from '../pipeline/contract.js';
import { isArray, isObject, type JsonObject, memberAt } from '../protocol/json.js';
import { DISCOVER } from '../protocol/modern.js';
import type { Definition } from '../scan/detector.js';
import { MessageWalk } from '../scan/message-walk.js';
import { LIST_KINDS } from '../upstreams/list-kinds.js';
import type { Rules } from './rules.js';

/** From each method whose result is a definition to the member that holds it. */
export const DEFINING = new Map([
  ...LIST_KINDS.map(({ method, member }) => [method, member] as const),
  ['initialize', 'instructions'],
  [DISCOVER, 'instructions'],
]);

export function definitionOf(
  server: string,
  entries: unknown,
  listed?: ReadonlyMap<string, unknown>,
): Definition {
  let names: Set<string> | undefined;
  return {
    server,
    // Few detectors ask.
    get names() {
      names ??= new Set([...namesIn(entries), ...(listed?.keys() ?? [])]);
      return names;
    },
  };
}

const namesIn = (entries: unknown) =>
  (isArray(entries) ? entries : [])
    .filter(isObject)
    .flatMap(({ name, inputSchema }) => [
      String(name),
      ...Object.keys(Object(memberAt(inputSchema, 'properties'))),
    ]);

export interface DefinitionFinding {
  readonly kind: 'tool' | 'prompt' | 'resource' | 'template' | 'instructions';
  readonly name: string;
  /** Where in the definition, as in `inputSchema.properties.to.description`. */
  readonly path: string;
  readonly type: string;
  readonly value: string;
}

/** All that the rules find in what one server offers. */
export function findInDefinitions(rules: Rules, offered: Offered): DefinitionFinding[] {
  const { server, tools, prompts, resources, templates, instructions } = offered;
  const definition = definitionOf(server.name, [...tools, ...prompts]);
  const findings: DefinitionFinding[] = [];
  const search = (kind: DefinitionFinding['kind'], name: string, body: JsonObject) => {
    const walk: MessageWalk = new MessageWalk(
      rules.scanner,
      {
        counts: (type, value) => rules.actions['to-client'].has(type) && !rules.isAllowed(value),
        replace(type, value) {
          findings.push({ kind, name, path: walk.path.slice(1).join('.'), type, value });
          return '';
        },
      },
      definition,
    );
    walk.rewrite(body);
  };
  search('instructions', '', { instructions });
  const lists = { tool: tools, prompt: prompts, resource: resources, template: templates };
  for (const kind of ['tool', 'prompt', 'resource', 'template'] as const) {
    for (const entry of lists[kind])
      search(kind, String(entry.uri ?? entry.uriTemplate ?? entry.name), { tools: entry });
  }
  return findings;
}

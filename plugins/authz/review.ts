import { glob, isObject, type JsonObject, memberAt, type Offered, suggest } from 'gatekit/plugin';
import type { Rule } from './rule.js';

/** What in the rules fits nothing that the servers offer. A slip in a deny would leave a gap. */
export function* review(rules: readonly Rule[], offered: readonly Offered[]): Generator<string> {
  for (const rule of rules) {
    const servers = offered.filter(({ server }) => rule.covers(server.name));
    if (servers.length === 0) continue;
    for (const kind of ['tools', 'prompts'] as const) {
      const names = servers.flatMap((server) => server[kind].map(({ name }) => String(name)));
      for (const [at, pattern] of (rule.written[kind] ?? []).entries()) {
        if (names.some(glob(pattern))) continue;
        const own = pattern.split('__').at(-1) ?? '';
        const cure = names.includes(own)
          ? `Rules use the server's own name, "${own}".`
          : closest(pattern, names);
        yield rule.describe([kind, at], `"${pattern}" matches no ${kind.slice(0, -1)}.`, cure);
      }
    }
    yield* unknownArguments(
      rule,
      servers.flatMap(({ tools }) => tools),
    );
  }
}

function* unknownArguments(
  { written, condition, describe }: Rule,
  tools: readonly JsonObject[],
): Generator<string> {
  if (!written.tools || written.prompts || written.resources) return;
  const covered = tools.filter(({ name }) =>
    written.tools?.some((pattern) => glob(pattern)(String(name))),
  );
  const known = covered
    .map((tool) => memberAt(tool, 'inputSchema', 'properties'))
    .flatMap((one) => (isObject(one) ? Object.keys(one) : []));
  for (const name of known.length > 0 ? (condition?.argumentNames ?? []) : []) {
    if (!known.includes(name))
      yield describe(
        ['when'],
        `None of its tools has the argument "${name}".`,
        closest(name, known),
      );
  }
}

/** A server may have hundreds of names, too many to list. */
function closest(word: string, choices: readonly string[]): string | undefined {
  const guess = suggest(word, [...new Set(choices)]);
  return guess?.startsWith('Did you') ? guess : undefined;
}

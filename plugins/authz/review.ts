import {
  anyGlob,
  closest,
  glob,
  isObject,
  type JsonObject,
  METHODS,
  memberAt,
  type Offered,
  unmatched,
} from 'gatekit/plugin';
import type { Policy } from './policy.js';
import type { Rule } from './rule.js';

const TARGETED = METHODS.filter(
  (method) => /\/(call|get|read|complete|(un)?subscribe)$/.test(method) && method !== 'tasks/get',
);

/** A server that was added after the policy was written would be silently out of reach. */
export function* shutOut(
  { rules, fallback }: Policy,
  offered: readonly Offered[],
): Generator<string> {
  for (const { server } of fallback === 'deny' ? offered : [])
    if (!rules.some((rule) => rule.covers(server.name)))
      yield `No rule is about server "${server.name}", so the policy denies all that it offers.`;
}

/** What in the rules fits nothing that the servers offer. A slip in a deny would leave a gap. */
export function* review(rules: readonly Rule[], offered: readonly Offered[]): Generator<string> {
  for (const rule of rules) {
    for (const { at, cause, cure } of unmatched(
      rule.written.methods,
      METHODS,
      'method of the protocol',
    ))
      yield rule.describe(['methods', at], cause, cure);
    const { methods, tools, prompts, resources } = rule.written;
    if (methods && (tools || prompts || resources) && !TARGETED.some(anyGlob(methods)))
      yield rule.describe(
        ['methods'],
        'None of these is about one tool, prompt or resource, so the rule never matches.',
        'Remove "methods": a list follows the rules for its entries.',
      );
    const servers = offered.filter(({ server }) => rule.covers(server.name));
    if (servers.length === 0) continue;
    for (const kind of ['tools', 'prompts'] as const) {
      const names = servers.flatMap((server) => server[kind].map(({ name }) => String(name)));
      for (const { at, cause, cure } of unmatched(rule.written[kind], names, kind.slice(0, -1)))
        yield rule.describe([kind, at], cause, cure);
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

import { suggest } from '../config/config-error.js';
import type { Context, Host, Plugin } from '../pipeline/contract.js';
import { parseDuration } from '../protocol/duration.js';
import type { Detector } from '../scan/detector.js';
import { ContentFilter, type FilterKind } from './content-filter.js';
import type { Action, FilterOptions } from './options.js';
import { TOKENS } from './options.js';
import { Placeholders } from './placeholders.js';
import { Restorer } from './restoring.js';
import { compileRules } from './rules.js';

export interface FilterSpec extends FilterKind {
  readonly detectors: readonly Detector[];
  /** Types that are taken out with no marker in their place. */
  readonly unmarked?: readonly string[];
}

/** The plugin that applies `options`, which fit `filterSchema`, with the spec's detectors. */
export async function createFilter(
  spec: FilterSpec,
  options: FilterOptions,
  host: Host,
): Promise<Plugin> {
  const rules = await compileRules(spec.detectors, options, host);
  const uses = (action: Action) =>
    Object.values(rules.actions).some((table) => [...table.values()].includes(action));
  const { restore: restoring, expiry, max } = options.tokens;
  if (restoring.length > 0 && !uses('tokenize'))
    throw host.optionError(
      ['tokens', 'restore'],
      'Nothing is tokenized, so nothing can be restored.',
      'Set "action: tokenize".',
    );
  const placeholders = uses('tokenize')
    ? new Placeholders(host, spec.name, parseDuration(expiry), max)
    : undefined;

  const markers = new Map([
    ...(spec.unmarked ?? []).map((type) => [type, ''] as const),
    ...Object.entries(options.markers),
  ]);
  const markerOf = (type: string) =>
    (markers.get(type) ?? options.marker).replaceAll('{TYPE}', type.toUpperCase());
  const restoresFor = ({ direction, server }: Pick<Context, 'direction' | 'server'>) =>
    direction === 'to-server' && server !== undefined && restoring.includes(server.name);
  const restorer = placeholders && restoring.length > 0 ? new Restorer(placeholders) : undefined;
  const hidesEntries = spec.hidesEntries && uses('block');
  const filter = new ContentFilter({
    kind: { ...spec, hidesEntries },
    rules,
    host,
    markerOf,
    placeholders,
    restorer,
    restoresFor,
  });
  return {
    needsDefinitions: hidesEntries,
    handle: (ctx, next) => filter.handle(ctx, next),
    reveal:
      restorer &&
      ((message) =>
        restoresFor(message)
          ? restorer.restore(message.params, message.identity.subject)
          : undefined),
    mask: (text) =>
      rules.scanner.texts.rewrite(
        text,
        {},
        {
          counts: (type, value) =>
            !rules.isAllowed(value) &&
            Object.values(rules.actions).some((table) => table.has(type)),
          replace: markerOf,
        },
      ),
    *review() {
      const known = host.servers.map(({ name }) => name);
      if (!placeholders && (expiry !== TOKENS.expiry || max !== TOKENS.max))
        yield host.optionError(['tokens'], 'Nothing is tokenized.', 'Set "action: tokenize".')
          .message;
      for (const name of restoring.filter((one) => known.includes(one) && !host.covers(one)))
        yield `${spec.name} restores values for "${name}", whose messages its entry does not see.`;
      for (const name of restoring.filter((one) => !known.includes(one)))
        yield `${spec.name} restores values for "${name}", which is no server. ${suggest(name, known) ?? ''}`.trim();
    },
  };
}

// The rules of gatekit.yaml that span several keys, which a schema cannot state.
import { type Problem, suggest } from './config-error.js';
import { listenProblems } from './listen.js';
import type { Config } from './model.js';
import { operationsProblems } from './operations.js';
import type { WrittenConfig } from './schema.js';
import type { SourceFile } from './source-file.js';
import { shareOf } from './upstream.js';
import { sourceProblems } from './upstream-source.js';

export function* inconsistencies(file: SourceFile, config: WrittenConfig): Generator<Problem> {
  const { naming, upstreams, pipeline } = config;
  yield* listenProblems(file, config.listen);
  yield* operationsProblems(
    file,
    config,
    upstreams.map(({ name }) => name),
  );
  if (naming.template && (naming.style || naming.separator)) {
    const cause = 'A template replaces "style" and "separator".';
    yield file.keyProblem(['naming', 'template'], cause, 'Keep one or the other.');
  }

  const names = new Set<string>();
  for (const [at, upstream] of upstreams.entries()) {
    const { name, aliases, priority } = upstream;
    if (names.has(name)) {
      const cause = `Two servers are named "${name}".`;
      yield file.problem(['upstreams', at, 'name'], cause, 'Rename one of them.');
    }
    names.add(name);
    yield* sourceProblems(file, ['upstreams', at], upstream);
    const unused = shareOf(upstream) === 'shared' ? 'max_instances' : 'capabilities';
    if (upstream[unused] !== undefined) {
      const cause = `"${unused}" has no effect with "share: ${shareOf(upstream)}".`;
      yield file.keyProblem(['upstreams', at, unused], cause, 'Remove it, or change "share".');
    }
    if (upstream.era === 'modern' && upstream.transport === 'sse') {
      const cause = 'The SSE transport has only the legacy era.';
      yield file.keyProblem(['upstreams', at, 'era'], cause, 'Remove "era" or "transport".');
    }
    if (priority !== undefined && naming.collisions !== 'priority') {
      const cure = 'Set "collisions: priority" under "naming", or remove it.';
      yield file.keyProblem(['upstreams', at, 'priority'], '"priority" has no effect here.', cure);
    }
    const taken = new Set<string>();
    for (const [tool, alias] of Object.entries(aliases)) {
      if (taken.has(alias)) {
        const cause = `Two tools have the alias "${alias}".`;
        yield file.problem(['upstreams', at, 'aliases', tool], cause, 'Rename one of them.');
      }
      taken.add(alias);
    }
  }

  for (const [at, { servers, except }] of pipeline.entries()) {
    if (!servers || !except) continue;
    const cause = 'An entry cannot have both "servers" and "except".';
    yield file.keyProblem(['pipeline', at, 'except'], cause, 'Keep one of them.');
  }
}

/** Keys that do no harm, and nothing else. @param servesHttp by the file or by a flag */
export function* idleKeys(file: SourceFile, config: WrittenConfig, servesHttp: boolean) {
  const [listenKey] = file.keysAt(['listen']);
  if (listenKey && !servesHttp && config.listen.transport === undefined) {
    const cure = 'Add "transport: http", or "transport: stdio" to use it only with --http.';
    yield file.keyProblem(['listen', listenKey], `"${listenKey}" has no effect on stdio.`, cure);
  }
  for (const [at, { restart }] of config.upstreams.entries())
    for (const key of restart === 'never' ? file.keysAt(['upstreams', at]) : [])
      if (key === 'max_restarts' || key === 'restart_delay')
        yield file.keyProblem(
          ['upstreams', at, key],
          `"${key}" has no effect with "restart: never".`,
          'Remove it.',
        );
}

/** Names in a plugin's scope that are not servers. A slip there would leave a server unguarded. */
export function* unknownScopes(config: Config, servers: readonly string[]): Generator<Problem> {
  for (const entry of config.pipeline) {
    for (const key of ['servers', 'except'] as const) {
      for (const [at, name] of (entry[key] ?? []).entries()) {
        if (servers.includes(name)) continue;
        const cause = `There is no server named "${name}".`;
        yield config.source.problem([...entry.path, key, at], cause, suggest(name, servers));
      }
    }
  }
}

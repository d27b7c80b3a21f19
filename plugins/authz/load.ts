import { existsSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type CheckedFile, glob, type Host, READY_POLICIES, suggest } from 'gatekit/plugin';
import { INLINE, type Options } from './options.js';
import { Policy } from './policy.js';
import { EFFECTS, policySchema, type WrittenPolicy } from './policy-file.js';
import { Rule } from './rule.js';

const READY = /^gatekit\/policies\/([\w.-]+)$/;

/** `gatekit/policies/…` is one of the package's, unless the config's folder has such a file. */
export function policyFile(path: string, configDir: string): string {
  const [file, ready] = [resolve(configDir, path), READY.exec(path)?.[1]];
  return ready && !existsSync(file) ? fileURLToPath(new URL(ready, READY_POLICIES)) : file;
}

/** Pools the rules of all files. The default is the strictest that any states, or deny if none does. */
export async function loadPolicy(
  paths: readonly string[],
  source: Pick<Host, 'readFile' | 'configDir'>,
  inline?: CheckedFile<WrittenPolicy>,
): Promise<Policy> {
  const files = paths.map((path) => ({
    name: basename(path),
    file: source.readFile<WrittenPolicy>(policyFile(path, source.configDir), policySchema),
  }));
  if (inline) files.push({ name: INLINE, file: inline });
  const rules: Rule[] = [];
  for (const { name, file } of files) rules.push(...(await rulesOf(name, file, source.configDir)));
  return new Policy(
    rules,
    EFFECTS.find((effect) => files.some(({ file }) => file.value.default === effect)) ?? 'deny',
  );
}

/** The policy of a pipeline entry. */
export async function loadConfigured(
  { policies: paths = [], policy: value }: Options,
  host: Host,
): Promise<Policy> {
  if (paths.length === 0 && !value) {
    const cure =
      'Add "policies" under "with": a list of files, such as [gatekit/policies/read-only.yaml].';
    throw host.optionError([], 'authz has no policy.', cure);
  }
  for (const [at, path] of paths.entries()) {
    const file = policyFile(path, host.configDir);
    host.dependsOn(file);
    if (existsSync(file)) continue;
    throw host.optionError(
      ['policies', at],
      `There is no file ${file}.`,
      "Paths start from the config file's folder.",
    );
  }
  const policy = await loadPolicy(
    paths,
    host,
    value && {
      value,
      error: (path, cause, cure) => host.optionError([INLINE, ...path], cause, cure),
    },
  );
  const servers = host.servers.map(({ name }) => name);
  // Only a warning, since one policy may serve several gateways.
  for (const { written, describe } of servers.length > 0 ? policy.rules : []) {
    for (const [at, pattern] of (written.servers ?? []).entries()) {
      if (servers.some(glob(pattern))) continue;
      host.logger.warn(
        describe(['servers', at], `"${pattern}" matches no server.`, suggest(pattern, servers)),
      );
    }
  }
  return policy;
}

async function rulesOf(
  name: string,
  file: CheckedFile<WrittenPolicy>,
  configDir: string,
): Promise<Rule[]> {
  const { rules, vars = {} } = file.value;
  const cel = rules.some(({ when }) => when)
    ? await import('./conditions/condition.js')
    : undefined;
  const ids = new Set<string>();
  return rules.map((written, at) => {
    const { id = `${name}#${at + 1}`, when, approval, effect } = written;
    const error = (path: (string | number)[], cause: string, cure?: string, word?: string) =>
      file.error(['rules', at, ...path], cause, cure, word);
    if (ids.has(id)) throw error(['id'], `Two rules have the id "${id}".`, 'Rename one of them.');
    if (id === 'default')
      throw error(['id'], '"default" names the decision that no rule made.', 'Rename it.');
    ids.add(id);
    if (approval && effect !== 'ask')
      throw error(['approval'], 'Only a rule that asks has an approval.', 'Write "effect: ask".');
    try {
      const condition = cel && when ? new cel.Condition(when, vars, configDir) : undefined;
      return new Rule(id, written, condition, (...remark) => error(...remark).message);
    } catch (mistake) {
      if (cel && mistake instanceof cel.ConditionError)
        throw error(['when'], mistake.message, mistake.suggestion, mistake.word);
      throw mistake;
    }
  });
}

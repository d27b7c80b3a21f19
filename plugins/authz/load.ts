import { existsSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { type Host, suggest } from 'gatekit/plugin';
import { glob } from './glob.js';
import { Policy, Rule } from './policy.js';
import { type Effect, readPolicy } from './policy-file.js';

/** Pools the rules of all files. The default is allow only if some file says so and none says deny. */
export function loadPolicy(paths: readonly string[], host: Host): Policy {
  const servers = host.servers.map(({ name }) => name);
  const defaults = new Set<Effect | undefined>();
  const rules: Rule[] = [];

  for (const [position, path] of paths.entries()) {
    if (!existsSync(resolve(host.configDir, path))) {
      const cause = `There is no file ${resolve(host.configDir, path)}.`;
      throw host.optionError(
        ['policies', position],
        cause,
        "Paths start from the config file's folder.",
      );
    }
    const file = readPolicy(path, host);
    const ids = new Set<string>();
    defaults.add(file.value.default);
    for (const [at, written] of file.value.rules.entries()) {
      const id = written.id ?? `${basename(path)}#${at + 1}`;
      if (ids.has(id)) {
        throw file.error(
          ['rules', at, 'id'],
          `Two rules have the id "${id}".`,
          'Rename one of them.',
        );
      }
      ids.add(id);
      rules.push(new Rule(id, written));
      // Only a warning, since one policy may serve several gateways.
      for (const [index, pattern] of (written.servers ?? []).entries()) {
        if (servers.length === 0 || servers.some(glob(pattern))) continue;
        const cause = `"${pattern}" matches no server.`;
        const warning = file.error(
          ['rules', at, 'servers', index],
          cause,
          suggest(pattern, servers),
        );
        host.logger.warn(warning.message);
      }
    }
  }
  return new Policy(rules, defaults.has('allow') && !defaults.has('deny') ? 'allow' : 'deny');
}

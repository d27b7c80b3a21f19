import { rmSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { editServers } from '../config/editing.js';
import { loadConfig } from '../config/load.js';
import { masked } from '../config/masked.js';
import { literal } from '../config/template.js';
import { SERVER_NAME, SERVER_NAME_RULE } from '../config/upstream.js';
import { createMask } from '../telemetry/mask.js';
import { recordAct } from './admin-record.js';
import { EXIT, ExitError } from './exit.js';
import { installFromGit } from './git-server.js';
import type { ConfigOptions } from './open-gateway.js';
import type { Output } from './output.js';
import { reportingFailure } from './report-failure.js';

interface AddOptions extends ConfigOptions {
  readonly url?: string;
  readonly git?: string;
  readonly ref?: string;
  readonly env?: string[];
  readonly tag?: string[];
}

const usage = (message: string) => new ExitError(EXIT.usage, message);

export function add(
  name: string,
  words: string[],
  options: AddOptions,
  output: Output,
): Promise<number> {
  const { url, git, ref, tag: tags } = options;
  if (!SERVER_NAME.test(name)) throw usage(`The name must be ${SERVER_NAME_RULE}.`);
  if ((url !== undefined) === (git !== undefined || words.length > 0))
    throw usage('Give a command after --, or --git, or else --url.');
  if (ref !== undefined && git === undefined) throw usage('--ref is for --git.');
  const env = options.env && Object.fromEntries(options.env.map(variableOf));

  return reportingFailure(output, async () => {
    const config = await loadConfig(options.config);
    const at = config.upstreams.findIndex((upstream) => upstream.name === name);
    if (at !== -1)
      throw config.source.error(
        ['upstreams', at, 'name'],
        `There is a server named "${name}" already.`,
        'Choose another name.',
      );
    const folder = join(config.stateDir, 'servers', name);
    const installed = git === undefined ? undefined : installFromGit(git, ref, folder, words);
    const command = installed?.command ?? (words.length > 0 ? words : undefined);
    const cwd = installed && literal(relative(config.directory, folder).replaceAll(sep, '/'));
    await editServers(options.config, {
      add: { name, command: command?.map(literal), url, cwd, env, tags },
    }).catch((error) => {
      if (installed) rmSync(folder, { recursive: true, force: true });
      throw error;
    });
    await output.print(
      { ok: true, name, command, commit: installed?.commit },
      `Added "${name}" to ${options.config}. "gatekit check" tries it.`,
    );
    const added = masked({ server: name, command, url, git, env }, createMask(config.secrets));
    await recordAct(config, 'servers.add', { ...added, commit: installed?.commit });
    return EXIT.success;
  });
}

export function remove(name: string, options: ConfigOptions, output: Output): Promise<number> {
  return reportingFailure(output, async () => {
    const config = await loadConfig(options.config);
    await editServers(options.config, { remove: name });
    const source = config.upstreams.find((upstream) => upstream.name === name)?.source;
    // It may hold the server's own data.
    const left =
      source?.kind === 'command' && source.cwd === join(config.stateDir, 'servers', name)
        ? ` Its clone is still in ${source.cwd}.`
        : '';
    await output.print({ ok: true, name }, `Removed "${name}" from ${options.config}.${left}`);
    await recordAct(config, 'servers.remove', { server: name });
    return EXIT.success;
  });
}

function variableOf(pair: string): [string, string] {
  const [, name, value] = /^([A-Za-z_]\w*)=(.*)$/s.exec(pair) ?? [];
  if (name === undefined || value === undefined) throw usage('--env takes NAME=VALUE.');
  return [name, value];
}

// Fetches a server from a Git repository, and finds out how to run it.
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import spawn from 'cross-spawn';
import { EXIT, ExitError } from './exit.js';

const failure = (message: string) => new ExitError(EXIT.failure, message);

/** It leaves nothing behind if it fails. @param given the command, if it is not to be found out */
export function installFromGit(
  url: string,
  ref: string | undefined,
  folder: string,
  given: readonly string[],
) {
  if (existsSync(folder))
    throw failure(`${folder} exists already. Remove it, or choose another name.`);
  try {
    run([
      'git',
      'clone',
      '--quiet',
      '--depth=1',
      ...(ref ? [`--branch=${ref}`] : []),
      '--',
      url,
      folder,
    ]);
    const commit = spawn
      .sync('git', ['rev-parse', 'HEAD'], { cwd: folder, encoding: 'utf8' })
      .stdout.trim();
    const found = prepare(folder);
    const command = given.length > 0 ? [...given] : found;
    if (!command)
      throw failure('The repository does not say how to start it. Give the command after --.');
    return { command, commit };
  } catch (error) {
    rmSync(folder, { recursive: true, force: true });
    throw error;
  }
}

function prepare(folder: string): string[] | undefined {
  const read = (name: string) =>
    existsSync(join(folder, name)) ? readFileSync(join(folder, name), 'utf8') : undefined;
  const manifest = read('package.json');
  if (manifest !== undefined) {
    const { bin, main, scripts = {} } = JSON.parse(manifest);
    run(['npm', read('package-lock.json') ? 'ci' : 'install', '--no-audit', '--no-fund'], folder);
    if (scripts.build) run(['npm', 'run', 'build'], folder);
    const entry =
      (typeof bin === 'object' ? Object.values(Object(bin))[0] : bin) ?? main ?? 'index.js';
    return typeof entry === 'string' && existsSync(join(folder, entry))
      ? ['node', entry.replace(/^(?=-)/, './')]
      : undefined;
  }
  const script = /^\[project\.scripts\]\s+"?(\w[\w.-]*)"?\s*=/m.exec(
    read('pyproject.toml') ?? '',
  )?.[1];
  return script === undefined ? undefined : ['uv', 'run', script];
}

function run([program = '', ...args]: readonly string[], cwd?: string): void {
  if (program !== 'git') process.stderr.write(`Running ${program} ${args.join(' ')}\n`);
  // Other transports, such as ext::, run commands.
  const env = { ...process.env, GIT_ALLOW_PROTOCOL: 'https:http:ssh:git:file' };
  const { status, error } = spawn.sync(program, args, { cwd, env, stdio: ['inherit', 2, 2] });
  if (status !== 0)
    throw failure(
      `${program} ${args[0]} failed${error ? `: ${error.message}` : ''}. Nothing was added.`,
    );
}

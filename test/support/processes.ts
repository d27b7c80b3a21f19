import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { inProject } from './workspace.js';

export { isAlive } from '../../bench/gateway/process-usage.js';

export const gatekit = (...args) => [process.execPath, inProject('dist/src/cli/main.js'), ...args];

/** Keeps a developer's own token and audit log out of the tests. */
export const environment = (space, more = {}) => ({
  ...process.env,
  GATEKIT_TOKEN: '',
  XDG_STATE_HOME: space.path('state'),
  ...more,
});

/** Starts a process in a workspace, and collects what it prints. */
export function launch(space, [program, ...args], { env = {}, cwd = space.root } = {}) {
  const child = spawn(program, args, { cwd, env: environment(space, env) });
  const running = { child, stdout: '', stderr: '', exited: once(child, 'close') };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (chunk) => {
      running[name] += chunk;
    });
  }
  child.stdin.on('error', () => {});
  return running;
}

/** The same, and ends it with the test. */
export function start(space, command, options = {}) {
  const running = launch(space, command, options);
  onTestFinished(async () => {
    running.child.kill();
    running.child.stdout.resume();
    await running.exited;
  });
  return running;
}

export async function run(space, command, { input = '', ...options } = {}) {
  const running = launch(space, command, options);
  running.child.stdin.end(input);
  const [code] = await running.exited;
  return { code, stdout: running.stdout, stderr: running.stderr };
}

/** The JSON lines that `serve` logged. */
export const logOf = ({ stderr }) =>
  stderr
    .split('\n')
    .slice(0, -1)
    .filter((line) => line.startsWith('{'))
    .map((line) => JSON.parse(line));

export const statesOf = (running, server) =>
  logOf(running).flatMap((entry) => (entry.server === server && entry.state) || []);

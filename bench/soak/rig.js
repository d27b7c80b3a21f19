// The processes of a soak: two gateways on one audit log, and the servers behind them.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { API_KEY, CLI, folderWith, freePort, NODE, PIPELINE } from '../gateway/contenders.js';
import { isAlive } from '../gateway/process-usage.js';

const SERVER = fileURLToPath(new URL('server.js', import.meta.url));
export const LOCAL_SERVERS = ['one', 'two', 'pair'];

function configWith(port) {
  const supervised = {
    era: 'legacy',
    timeout: '2s',
    restart_delay: '1ms',
    max_restarts: 1000,
    health: { interval: '300ms', timeout: '2s', failures: 1 },
  };
  const local = (name, more) => ({ name, command: [NODE, SERVER], ...supervised, ...more });
  const anyone = {
    use: 'authz',
    with: { policy: { rules: [{ effect: 'allow', when: 'args.call > 0' }] } },
  };
  return {
    listen: { transport: 'stdio', port: 0, session_idle: '3s' },
    limits: { buffer_bytes: 4 * 1024 * 1024 },
    startup_wait: '30s',
    upstreams: [
      ...LOCAL_SERVERS.map((name) => local(name, { replicas: name === 'pair' ? 2 : 1 })),
      local('own', { share: 'session', lazy: true }),
      {
        name: 'remote',
        url: `http://127.0.0.1:${port}/mcp`,
        transport: 'http',
        share: 'shared',
        ...supervised,
      },
    ],
    pipeline: PIPELINE.map((entry) => (entry.use === 'authz' ? anyone : entry)),
  };
}

export class Rig {
  #children = new Set();
  #stopping = false;

  async start() {
    const port = await freePort();
    this.folder = folderWith(configWith(port));
    await this.#keepRemoteRunning(port);
    this.stdio = this.#gatekit('serve');
    this.stdio.stderr.resume();
    this.http = this.#gatekit('serve', '--http', '0');
    for await (const line of createInterface(this.http.stderr)) {
      this.url = line.startsWith('{') ? JSON.parse(line).url : void console.error(line);
      if (this.url) break;
    }
    this.http.stderr.resume();
    if (!this.url) throw new Error('The gateway ended before it listened.');
    return this;
  }

  /** Resolves to the gateways' exit codes. */
  async stopGateways() {
    this.stdio.stdin.end();
    this.http.kill();
    const codeOf = async (child) =>
      child.exitCode ?? child.signalCode ?? (await once(child, 'exit'))[0];
    return Promise.all([this.http, this.stdio].map(codeOf));
  }

  /** Ends what the rig started itself, and resolves to the processes that the gateways left. */
  async stop() {
    this.#stopping = true;
    await Promise.all(
      [...this.#children].map((child) => child.kill('SIGKILL') && once(child, 'exit')),
    );
    return readFileSync(join(this.folder, 'pids.journal'), 'latin1')
      .trim()
      .split('\n')
      .map(Number)
      .filter(isAlive);
  }

  /** The lines that an audit command prints. */
  async *audit(...args) {
    const command = this.#gatekit('audit', ...args, '--json');
    command.stderr.pipe(process.stderr);
    for await (const line of createInterface(command.stdout)) yield line;
  }

  async #keepRemoteRunning(port) {
    const remote = this.#launch(SERVER, String(port));
    remote.on('exit', () => this.#stopping || this.#keepRemoteRunning(port));
    await once(remote.stdout.resume(), 'data');
  }

  #gatekit(...args) {
    return this.#launch(CLI, ...args);
  }

  #launch(...args) {
    const child = spawn(NODE, args, {
      cwd: this.folder,
      env: { ...process.env, GATEKIT_TOKEN: API_KEY },
    });
    this.#children.add(child);
    return child.on('exit', () => this.#children.delete(child));
  }
}

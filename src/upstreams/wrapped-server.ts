import type { ConnectionTools } from './connections/connection.js';
import { StdioConnection } from './connections/stdio-connection.js';
import type { Server, ServerInfo } from './server.js';

/** The server of `wrap`: run once, in this process's folder and environment, with its own stderr. */
export class WrappedServer extends StdioConnection implements Server {
  constructor(
    readonly info: ServerInfo,
    command: readonly [string, ...string[]],
    private readonly graceMs: number,
    tools: ConnectionTools,
  ) {
    super(info.name, { command, cwd: process.cwd(), env: {}, inheritEnv: true }, 'inherit', tools);
  }

  close(signal?: NodeJS.Signals): Promise<void> {
    return signal ? this.terminate(signal) : this.stop(this.graceMs);
  }
}

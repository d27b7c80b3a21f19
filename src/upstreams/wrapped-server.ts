import type { ConnectionTools } from './connections/connection.js';
import type { ProcessGroup } from './connections/process-group.js';
import { StdioConnection } from './connections/stdio-connection.js';
import type { Server, ServerInfo } from './server.js';

/** The server of `wrap`, which runs once. */
export class WrappedServer extends StdioConnection implements Server {
  constructor(
    readonly info: ServerInfo,
    group: ProcessGroup,
    private readonly graceMs: number,
    tools: ConnectionTools,
  ) {
    super(info.name, group, tools);
  }

  close(signal?: NodeJS.Signals): Promise<void> {
    return signal ? this.terminate(signal) : this.stop(this.graceMs);
  }
}

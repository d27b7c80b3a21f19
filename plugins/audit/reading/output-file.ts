import { existsSync, realpathSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { resolve } from 'node:path';
import { type CommandHost, rotatedFiles } from 'gatekit/plugin';

/** Opens a file for a command's output. @throws if that would destroy a log */
export function createOutputFile(path: string, logs: readonly string[], host: CommandHost) {
  // By what they lead to, as a link or another spelling may name the same file.
  const filesOf = (log: string) =>
    [log, ...rotatedFiles(log).map((file) => file.path)].map((file) =>
      existsSync(file) ? realpathSync(file) : resolve(file),
    );
  const read = new Set(logs.flatMap(filesOf));
  if (filesOf(path).some((file) => read.has(file)))
    throw host.usageError(`${path} is part of the log. Choose another --output.`);
  return open(path, 'w', 0o600);
}

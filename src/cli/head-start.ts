import { whenSignalled } from '../listeners/signals.js';
import { ProcessGroup } from '../upstreams/connections/process-group.js';

interface Started {
  readonly command: readonly [string, ...string[]];
  readonly group: ProcessGroup;
  readonly signalled: Promise<NodeJS.Signals>;
}

let early: Started | undefined;
/** With no listener, Node throws away the output of a process that exits. */
const hold = () => {};

/**
 * Lets the server of a plain `wrap -- CMD` start while the rest of Gatekit loads. With any option
 * it waits, since a mistake there or in a config must start nothing.
 */
export function startEarly([name, separator, program, ...args]: readonly string[]): void {
  if (name !== 'wrap' || separator !== '--' || !program) return;
  try {
    early = startWrapped([program, ...args]);
    early.group.stdout.on('readable', hold);
  } catch {
    // `wrap` tries again, and can tell the client.
  }
}

/** In this process's folder and environment, with its own stderr. */
export function startWrapped(command: readonly [string, ...string[]]): Started {
  early?.group.stdout.off('readable', hold);
  if (early) return early;
  // First, so that no signal ends this process and leaves the server.
  const signalled = whenSignalled();
  const launch = { command, cwd: process.cwd(), env: {}, inheritEnv: true };
  return { command, signalled, group: new ProcessGroup(launch, 'inherit') };
}

/** Its arguments need no parser, which is then not loaded. */
export const earlyCommand = () => early?.command;

/** For when Gatekit itself could not start. */
export const stopEarly = () => early?.group.terminate();

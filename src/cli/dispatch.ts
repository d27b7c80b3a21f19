import type { Writable } from 'node:stream';
import { messageOf, startupFailure } from '../protocol/errors.js';
import { EXIT, ExitError } from './exit.js';
import { earlyCommand, stopEarly } from './head-start.js';
import { Output } from './output.js';
import { runAndExit } from './run.js';

/** Runs the command that the arguments name, and reports its failure. Resolves to the exit code. */
async function run(stdout: Writable): Promise<number> {
  let exitCode: number = EXIT.success;
  try {
    const wrapped = earlyCommand();
    if (wrapped) return await (await import('./wrap.js')).wrap(wrapped, {}, stdout);
    const program = await (await import('./program.js')).createProgram(stdout, (code) => {
      exitCode = code;
    });
    await program.parseAsync();
    return exitCode;
  } catch (error) {
    const isUsage = error instanceof (await import('commander')).CommanderError;
    if (isUsage && error.exitCode === 0) return EXIT.success;
    // Commander has printed its own.
    if (!isUsage) process.stderr.write(`${messageOf(error)}\n`);
    await stopEarly();
    const [command, ...args] = process.argv.slice(2);
    if (
      command === 'wrap' ||
      (command === 'serve' && !args.some((arg) => arg.startsWith('--http')))
    ) {
      const { tellClient } = await import('../listeners/startup-failure.js');
      await tellClient(stdout, startupFailure([messageOf(error)]));
    } else if (args.includes('--json')) {
      await new Output(stdout, true).fail({ ok: false, error: { message: messageOf(error) } }, '');
    }
    if (isUsage) return EXIT.usage;
    return error instanceof ExitError ? error.exitCode : EXIT.failure;
  }
}

export const dispatch = () => runAndExit(run);

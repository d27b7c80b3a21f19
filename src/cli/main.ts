#!/usr/bin/env node
import { CommanderError } from 'commander';
import { claimStdout } from '../listeners/stdout-guard.js';
import { settlesWithin } from '../protocol/duration.js';
import { messageOf } from '../protocol/errors.js';
import { EXIT, ExitError } from './exit.js';
import { createProgram } from './program.js';

const stdout = claimStdout();
// A reader that has gone away is no reason to leave servers running.
for (const stream of [stdout, process.stderr]) stream.on('error', () => {});

async function run(): Promise<number> {
  let exitCode: number = EXIT.success;
  try {
    const program = await createProgram(stdout, (code) => {
      exitCode = code;
    });
    await program.parseAsync();
    return exitCode;
  } catch (error) {
    const isUsage = error instanceof CommanderError;
    if (isUsage && error.exitCode === 0) return EXIT.success;
    // Commander has printed its own.
    if (!isUsage) process.stderr.write(`${messageOf(error)}\n`);
    const [command, ...args] = process.argv.slice(2);
    if (
      command === 'wrap' ||
      (command === 'serve' && !args.some((arg) => arg.startsWith('--http')))
    ) {
      const { tellClient } = await import('../listeners/startup-failure.js');
      await tellClient(stdout, messageOf(error));
    }
    if (isUsage) return EXIT.usage;
    return error instanceof ExitError ? error.exitCode : EXIT.failure;
  }
}

const exitCode = await run();
// Exiting outright, since a plugin may have left a timer or a socket open.
await settlesWithin(new Promise((resolve) => process.stderr.write('', resolve)), 200);
process.exit(exitCode);

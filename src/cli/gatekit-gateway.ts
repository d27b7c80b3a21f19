#!/usr/bin/env node
// The command line of Gatekit 0.1.
import type { Writable } from 'node:stream';
import { Command, CommanderError } from 'commander';
import { ConfigError, formatProblem } from '../config/config-error.js';
import { loadConfig } from '../config/load.js';
import { tellClient } from '../listeners/startup-failure.js';
import { messageOf, RpcError } from '../protocol/errors.js';
import { VERSION } from '../version.js';
import { EXIT } from './exit.js';
import { openGateway } from './open-gateway.js';
import { Output } from './output.js';
import { runAndExit } from './run.js';
import { serve } from './serve.js';

const from = 'gatekit-0.1';

async function run(stdout: Writable): Promise<number> {
  const program = new Command('gatekit-gateway')
    .description('Runs a config of Gatekit 0.1. "gatekit import" turns one into a gatekit.yaml.')
    .requiredOption('--config <file>', 'the config file')
    .option('-v, --verbose', 'log at the level debug')
    .option('--validate-only', 'check the config, and start nothing')
    .version(`Gatekit v${VERSION}`, '--version')
    .configureOutput({ writeOut: (text) => stdout.write(text) })
    .exitOverride();
  try {
    const { config, verbose, validateOnly } = program.parse().opts();
    if (validateOnly) return await validate(config, new Output(stdout, false));
    return await serve({ config, from, logLevel: verbose ? 'debug' : undefined }, stdout);
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.success : EXIT.usage;
    process.stderr.write(`Gatekit startup failed: ${messageOf(error)}\n`);
    await tellClient(stdout, startupError(error));
    return EXIT.failure;
  }
}

async function validate(file: string, output: Output): Promise<number> {
  try {
    const config = await loadConfig(file, { from });
    await (await openGateway(config, 'warn', true)).close();
    await output.print({}, `Configuration valid: ${file}`);
    return EXIT.success;
  } catch (error) {
    await output.fail({}, `Configuration invalid: ${messageOf(error)}`);
    return EXIT.failure;
  }
}

function startupError(error: unknown): RpcError {
  const message = messageOf(error);
  const [code, type] = /EACCES|EPERM/.test(message)
    ? [-32003, 'permission_error']
    : /\bplugin\b|\.handler"/i.test(message)
      ? [-32002, 'plugin_error']
      : [-32001, 'configuration_error'];
  const problems = error instanceof ConfigError ? error.problems : [];
  return new RpcError(code, `Gatekit startup failed: ${message}`, {
    error_type: type,
    details:
      problems.map((one) => formatProblem({ ...one, suggestion: undefined })).join('\n') || message,
    fix_instructions: problems.flatMap(({ suggestion }) => suggestion ?? []),
  });
}

await runAndExit(run);

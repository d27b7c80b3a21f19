import type { PluginCommands } from 'gatekit/plugin';
import { examples } from 'gatekit/plugin';
import { SENSITIVITIES } from './sensitivity.js';

const commands: PluginCommands = (host) => {
  const scan = host.command(
    undefined,
    'scan',
    "look for prompt injection in the servers' definitions",
  );
  scan
    .description(
      'Start each server, read its instructions and its lists, and report what looks like a prompt ' +
        'injection. No tool is called. Exits with 1 if anything is found, or a server cannot be read.',
    )
    .addOption(
      scan.createOption('--format <format>', 'how to print').choices(['text', 'json', 'sarif']),
    )
    .addOption(
      scan
        .createOption('--sensitivity <level>', "in place of the config's, or of standard")
        .choices(SENSITIVITIES),
    )
    .addHelpText(
      'after',
      examples('gatekit scan', 'gatekit scan --sensitivity strict --format sarif > gatekit.sarif'),
    )
    .action((options) => {
      if (options.json && options.format === 'text')
        throw host.usageError('--json and --format text ask for different things.');
      const json = options.json || (options.format ?? 'text') !== 'text';
      return host.run({ ...options, json }, async (output) =>
        (await import('./scan.js')).scan(options, host, output),
      );
    });
};

export default commands;

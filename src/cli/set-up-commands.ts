// The commands that make or change a config.

import { type Command, InvalidArgumentError, Option } from 'commander';
import { CLIENTS } from '../config/foreign/clients/places.js';
import { FORMATS } from '../config/foreign/formats.js';
import { examples } from '../text/help.js';
import { collectAll, collectWords } from '../text/words.js';
import type { Output } from './output.js';

interface Parts {
  readonly program: Command;
  printing(name: string, summary: string, parent?: Command): Command;
  output(options: { json?: boolean }): Output;
  exitWith(code: number): void;
}

export function addSetUpCommands({ program, printing, output, exitWith }: Parts): void {
  program
    .command('init')
    .summary("make a config from the servers of this machine's MCP clients")
    .description(
      'Find the MCP clients on this machine, gather their servers in a config with a pipeline, and show how to point each client at it. On a terminal it asks.',
    )
    .option('-c, --config <file>', 'the config to write, or to add to', 'gatekit.yaml')
    .option('--client <name>', `only these: ${Object.keys(CLIENTS).join(', ')}`, clients)
    .option('--apply', "edit each client's file, after a backup")
    .addOption(
      new Option('--undo', "restore the clients' files").conflicts(['apply', 'interactive']),
    )
    .option('-y, --yes', 'ask nothing')
    .addOption(new Option('-i, --interactive', 'ask, even with no terminal').conflicts('yes'))
    .option('--json', 'print JSON')
    .addHelpText('after', examples('gatekit init', 'gatekit init --apply --client cursor'))
    .action(async (options, command) => {
      const configNamed = command.getOptionValueSource('config') === 'cli';
      const { init } = await import('./init/init.js');
      exitWith(await init({ ...options, configNamed }, output(options)));
    });

  program
    .command('import')
    .summary("print another tool's config as a gatekit.yaml")
    .description(
      'Print the gatekit.yaml that does what the file does. Exits with 1 if a security setting cannot be carried over.',
    )
    .argument(
      '<file>',
      "an MCP client's file, or one of Gatekit 0.1, Foxxy Bridge, SuperMCP or MCP Compose",
    )
    .addOption(new Option('--from <format>', 'where the file alone does not tell').choices(FORMATS))
    .option('--json', 'print JSON')
    .addHelpText('after', examples('gatekit import .vscode/mcp.json > gatekit.yaml'))
    .action(async (file, options) =>
      exitWith(await (await import('./import.js')).importConfig(file, options, output(options))),
    );

  const servers = program.command('servers').summary("add and remove the config's servers");
  printing('add', 'add a server, and keep the rest of the file as it is', servers)
    .usage('[options] <name> [-- <command> [args...]]')
    .argument('<name>', 'its name in the config')
    .argument(
      '[command...]',
      'its program and arguments; with --git, in place of the one that is found',
    )
    .option('--url <url>', 'a remote server')
    .option('--git <url>', 'clone a repository into state_dir, and install and build it')
    .option('--ref <ref>', 'its branch or tag')
    .option('--env <name=value>', 'a variable; repeat it for several', collectAll)
    .option('--tag <tag>', 'a tag; likewise', collectWords)
    .addHelpText(
      'after',
      examples(
        'gatekit servers add memory -- npx -y @modelcontextprotocol/server-memory',
        'gatekit servers add tickets --url https://tickets.example.com/mcp',
        "gatekit servers add notes --git https://example.com/team/notes.git --env 'TOKEN=${NOTES_TOKEN}'",
      ),
    )
    .action(async (name, command, options) =>
      exitWith(await (await import('./servers.js')).add(name, command, options, output(options))),
    );
  printing('remove', 'remove a server', servers)
    .argument('<name>', 'its name in the config')
    .action(async (name, options) =>
      exitWith(await (await import('./servers.js')).remove(name, options, output(options))),
    );
}

function clients(text: string, earlier?: string[]): string[] {
  const names = collectWords(text.toLowerCase(), earlier);
  if (names.every((name) => Object.hasOwn(CLIENTS, name))) return names;
  throw new InvalidArgumentError(`Use any of: ${Object.keys(CLIENTS).join(', ')}.`);
}

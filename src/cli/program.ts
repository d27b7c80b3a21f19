import type { Writable } from 'node:stream';
import { Command, Option } from 'commander';
import { LOG_LEVELS } from '../config/model.js';
import { VERSION } from '../version.js';
import { Output } from './output.js';

const examples = (...lines: string[]) => `\nExamples:\n${lines.map((l) => `  ${l}`).join('\n')}`;

/** The commands and their help. Each command's code is imported only when it is called. */
export function createProgram(stdout: Writable, exitWith: (code: number) => void): Command {
  const program = new Command('gatekit')
    .description('A security proxy for the Model Context Protocol.')
    .version(VERSION)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ writeOut: (text) => stdout.write(text) })
    .showHelpAfterError('(add --help for usage)')
    .addHelpText(
      'after',
      '\nExit codes: 0 success, 1 a failed check or a refusal, 2 a usage error.\n' +
        'GATEKIT_TOKEN holds the API key or JWT for the authn plugin, if it asks for one.',
    );
  const logLevel = () =>
    new Option('--log-level <level>', 'what to log on stderr').choices(LOG_LEVELS);
  const configured = (name: string, summary: string) =>
    program
      .command(name)
      .summary(summary)
      .option('-c, --config <file>', 'the config file', 'gatekit.yaml')
      .addOption(logLevel());
  const printing = (name: string, summary: string) =>
    configured(name, summary).option('--json', 'print JSON');
  const output = ({ json = false }) => new Output(stdout, json);

  configured('serve', 'run the gateway')
    .description('Serve the configured servers, behind the pipeline, to one MCP client on stdio.')
    .addHelpText('after', examples('gatekit serve --config /etc/gatekit/gatekit.yaml'))
    .action(async (options) => exitWith(await (await import('./serve.js')).serve(options, stdout)));

  program
    .command('wrap')
    .summary('put one stdio server behind the pipeline, unchanged')
    .description(
      'Run one stdio server behind the pipeline. The client sees its names and serverInfo, the ' +
        'server keeps this environment, and its exit code is returned. With no config, messages ' +
        'are only audited, to $XDG_STATE_HOME/gatekit/audit.jsonl.',
    )
    .usage('[options] -- <command> [args...]')
    .argument('<command...>', "the server's command and arguments")
    .option('-c, --config <file>', 'a config file that supplies the pipeline')
    .option(
      '-n, --name <name>',
      "the server's name in policies and audit records (default: from the command)",
    )
    .addOption(logLevel())
    .passThroughOptions()
    .addHelpText(
      'after',
      examples(
        'gatekit wrap -- npx -y @modelcontextprotocol/server-memory',
        'gatekit wrap --config guard.yaml --name files -- node server.js ./docs',
      ),
    )
    .action(async (command, options) =>
      exitWith(await (await import('./wrap.js')).wrap(command, options, stdout)),
    );

  printing('check', 'validate the config and try its servers')
    .description('Validate the config, its plugins and policies, then start each server once.')
    .option('--offline', 'start no server')
    .addHelpText('after', examples('gatekit check', 'gatekit check --offline --json'))
    .action(async (options) =>
      exitWith(await (await import('./check.js')).check(options, output(options))),
    );

  printing('tools', 'list the tools that a client would see')
    .description("List the tools that a client would see, after the pipeline's filters.")
    .addHelpText('after', examples('gatekit tools', 'GATEKIT_TOKEN=… gatekit tools --json'))
    .action(async (options) =>
      exitWith(await (await import('./tools.js')).tools(options, output(options))),
    );

  printing('call', 'call one tool through the pipeline')
    .description('Call one tool through the pipeline. Exits with 1 if it is refused or fails.')
    .argument('<tool>', 'its exposed name, as "gatekit tools" prints it')
    .argument('[json]', 'its arguments as a JSON object, or - to read them from stdin', '{}')
    .addHelpText('after', examples(`gatekit call files__read_text_file '{"path": "notes.md"}'`))
    .action(async (tool, json, options) =>
      exitWith(await (await import('./call.js')).call(tool, json, options, output(options))),
    );

  return program;
}

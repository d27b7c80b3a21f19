import { existsSync } from 'node:fs';
import type { Writable } from 'node:stream';
import { Command, InvalidArgumentError, Option } from 'commander';
import type { Address } from '../config/listen.js';
import { LOG_LEVELS } from '../telemetry/levels.js';
import { examples } from '../text/help.js';
import { VERSION } from '../version.js';
import { EXIT, ExitError } from './exit.js';
import { tuneHeap } from './heap-tuning.js';
import type { ConfigOptions } from './open-gateway.js';
import { Output, table } from './output.js';
import { addPluginCommands } from './plugin-commands.js';
import { reportingFailure } from './report-failure.js';
import { addSetUpCommands } from './set-up-commands.js';

/** The commands and their help. Each command's code is imported only when it is called. */
export async function createProgram(
  stdout: Writable,
  exitWith: (code: number) => void,
): Promise<Command> {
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
  const configured = (name: string, summary: string, parent = program) =>
    parent
      .command(name)
      .summary(summary)
      .option('-c, --config <file>', 'the config file', 'gatekit.yaml')
      .addOption(logLevel())
      .hook('preAction', async (command) => {
        if (command.getOptionValueSource('config') !== 'default') return;
        const { defaultConfig } = await import('../config/foreign/open.js');
        command.setOptionValue('config', await defaultConfig(command.getOptionValue('config')));
      });
  const printing = (name: string, summary: string, parent = program) =>
    configured(name, summary, parent).option('--json', 'print JSON');
  const output = ({ json = false }) => new Output(stdout, json);

  configured('serve', 'run the gateway')
    .description('Serve the configured servers, behind the pipeline, on stdio or over HTTP.')
    .option(
      '--http <[host:]port>',
      'serve HTTP there, with the other "listen" keys of the config',
      parseAddress,
    )
    .addOption(
      new Option(
        '--bridge-config <file>',
        'serve a Foxxy Bridge file as the bridge would',
      ).conflicts('config'),
    )
    .option('--allow-command-substitution', 'let such a file use $(…)')
    .addHelpText(
      'after',
      examples('gatekit serve --config /etc/gatekit/gatekit.yaml', 'gatekit serve --http 8080'),
    )
    .action(async ({ bridgeConfig, ...options }) => {
      const bridge = bridgeConfig && { config: bridgeConfig, from: 'foxxy' };
      exitWith(await (await import('./serve.js')).serve({ ...options, ...bridge }, stdout));
    });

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

  const auth = program.command('auth').summary('log in to remote servers that use OAuth');
  printing('login', 'sign in through a browser, and store the tokens', auth)
    .argument('<server>', 'its name in the config')
    .option('--no-browser', 'only print the page to open')
    .addHelpText('after', examples('gatekit auth login tickets'))
    .action(async (server, options) =>
      exitWith(await (await import('./auth.js')).login(server, options, output(options))),
    );
  printing('logout', "delete a server's stored tokens", auth)
    .argument('<server>', 'its name in the config')
    .action(async (server, options) =>
      exitWith(await (await import('./auth.js')).logout(server, options, output(options))),
    );
  printing('status', 'show which servers have a login', auth)
    .argument('[server]', 'only this one')
    .action(async (server, options) =>
      exitWith(await (await import('./auth.js')).status(server, options, output(options))),
    );

  addSetUpCommands({ program, printing, output, exitWith });

  const approvals = program.command('approvals').summary('answer the calls that wait in the queue');
  printing('list', 'show each waiting call with its arguments', approvals).action(async (options) =>
    exitWith(await (await import('./approvals.js')).list(options, output(options))),
  );
  for (const verb of ['approve', 'deny']) {
    printing(
      verb,
      `${verb} one call, as the caller that GATEKIT_TOKEN or authn says you are`,
      approvals,
    )
      .argument('<id>', 'its id, as "gatekit approvals list" prints it')
      .action(async (id, options) =>
        exitWith(
          await (await import('./approvals.js')).answer(
            id,
            verb === 'approve',
            options,
            output(options),
          ),
        ),
      );
  }

  // The gateway starts sooner for not looking into the plugins' folders.
  if (program.commands.some((command) => command.name() === process.argv[2])) return program;
  const { readCheckedFile } = await import('../config/checked-file.js');
  await addPluginCommands({
    group: (name, summary) => program.command(name).summary(summary),
    command: (group, name, summary) =>
      printing(name, summary, group).hook('preAction', (command) => {
        // Some need no config, and would pass over one that was misspelled.
        const { config } = command.opts();
        if (command.getOptionValueSource('config') === 'cli' && !existsSync(config))
          throw new ExitError(EXIT.failure, `${config}: There is no such file. Check the path.`);
      }),
    async run(options, work) {
      // Some of these read logs of any length.
      tuneHeap();
      exitWith(await reportingFailure(output(options), () => work(output(options))));
    },
    project: async (options, terms) =>
      (await import('./project.js')).openProject(options as ConfigOptions, terms?.orWrap),
    readFile: readCheckedFile,
    usageError: (message) => new ExitError(EXIT.usage, message),
    table,
  });
  return program;
}

function parseAddress(text: string): Address {
  const [, bracketed, host = bracketed, port] =
    /^(?:(?:\[(.+)\]|([^:]+))?:)?(\d{1,5})$/.exec(text) ?? [];
  if (port !== undefined && Number(port) <= 65_535) return { host, port: Number(port) };
  throw new InvalidArgumentError(
    'Write a port, such as 8080, or a host and a port, such as 0.0.0.0:8080.',
  );
}

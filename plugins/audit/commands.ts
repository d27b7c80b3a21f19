import { readFileSync } from 'node:fs';
import {
  type CommandHost,
  collectAll,
  collectWords,
  examples,
  isObject,
  type Output,
  type PluginCommands,
  parseJson,
  suggest,
} from 'gatekit/plugin';
import { EVENTS, FORMATS } from './options.js';
import { OUTCOMES, parseTime } from './reading/selection.js';
import type { SourceFlags } from './reading/sources.js';

type Command = ReturnType<CommandHost['command']>;

const auditExamples = (...lines: string[]) =>
  examples(...lines.map((line) => `gatekit audit ${line}`));

const commands: PluginCommands = (host) => {
  const audit = host.group('audit', 'verify, search, export and report on audit logs');
  const reading = (name: string, summary: string) =>
    host
      .command(audit, name, summary)
      .argument(
        '[log...]',
        "files, each with its rotated ones, or folders (default: the config's log)",
      );

  const time = (isEnd: boolean) => (text: string) => {
    const parsed = parseTime(text, isEnd);
    if (parsed) return parsed;
    throw host.usageError(
      `"${text}" is no time. Write a date such as 2026-01-31, a time such as 2026-01-31T09:00Z, or a duration such as 24h.`,
    );
  };
  const oneOf = (choices: readonly string[]) => (text: string, earlier?: string[]) => {
    // The console and the report say "refused".
    const words = collectWords(text.toLowerCase().replace(/\brefused\b/, 'denied'), earlier);
    for (const word of words.filter((one) => !choices.includes(one)))
      throw host.usageError(`"${word}" is not known. ${suggest(word, choices)}`);
    return words;
  };
  const count = (text: string) => {
    if (/^[1-9]\d*$/.test(text)) return Number(text);
    throw host.usageError('--limit takes a whole number above zero.');
  };
  const forPeriod = (command: Command) =>
    command
      .option(
        '--since <time>',
        'a date, a time (UTC unless it has a zone), or a duration ago',
        time(false),
      )
      .option('--until <time>', 'likewise; a date includes its day', time(true))
      .option('--subject <glob>', 'who; repeat any filter for several values', collectAll)
      .option('--server <glob>', "the server's name", collectAll);
  const selecting = (command: Command, format: string) =>
    forPeriod(command)
      .option('--tool <glob>', "the server's own name for a tool or prompt, or a URI", collectAll)
      .option('--method <glob>', 'such as tools/call', collectAll)
      .option('--outcome <outcome>', OUTCOMES.join(', '), oneOf(OUTCOMES))
      .option(
        '--event <event>',
        `${EVENTS.join(', ')} (default: one line for each thing that happened)`,
        oneOf(EVENTS),
      )
      .option('--limit <count>', 'stop after this many', count)
      .addOption(
        command
          .createOption('--format <format>', 'how to write records')
          .choices(FORMATS)
          .default(format),
      )
      .action((paths, flags) => {
        const isJson = /json|ocsf/.test(flags.format);
        if (flags.json && !isJson && command.getOptionValueSource('format') === 'cli')
          throw host.usageError(`--json and --format ${flags.format} ask for different things.`);
        const format = flags.json && !isJson ? 'json' : flags.format;
        return host.run(flags, async (output) =>
          (await import('./reading/query.js')).query(paths, { ...flags, format }, host, output),
        );
      });
  const verifying = (command: Command) =>
    command
      .option(
        '--key <file>',
        "a trusted public key, as PEM or JWK; repeat it for several (default: the config's)",
        collectAll,
      )
      .option('--checkpoints <file>', 'what a second sink received, in any format', collectAll)
      .option('--partial', 'the files are only a stretch of the log')
      .option('--strict', 'also fail for a torn line, or a chain that was never closed');

  verifying(reading('verify', 'check that no record was edited, removed, moved or forged'))
    .addHelpText(
      'after',
      auditExamples('verify', 'verify logs/ --key audit-key.pub.pem --checkpoints witness.log'),
    )
    .action((paths, flags) =>
      host.run(flags, async (output) =>
        (await import('./reading/verify.js')).verify(paths, flags, host, output),
      ),
    );

  selecting(reading('query', 'print the records that match'), 'text')
    .option('-f, --follow', 'go on with new records')
    .addHelpText(
      'after',
      auditExamples(
        'query --since 24h --outcome denied',
        "query --subject ci --tool 'write_*' --follow --json",
      ),
    );

  selecting(reading('export', 'write records as CSV, text, CEF or OCSF'), 'csv')
    .option('-o, --output <file>', 'where to write (default: stdout)')
    .addHelpText(
      'after',
      auditExamples(
        'export --since 2026-01-01 --until 2026-01-31 -o january.csv',
        'export --format ocsf',
      ),
    );

  verifying(forPeriod(reading('report', 'write one HTML page on a period')))
    .option('-o, --output <file>', 'where to write', 'audit-report.html')
    .addHelpText('after', auditExamples('report --since 30d -o report.html'))
    .action((paths, flags) =>
      host.run(flags, async (output) =>
        (await import('./report/report.js')).report(paths, flags, host, output),
      ),
    );

  host.command(audit, 'key', 'print the public key that verifies the log').action((flags) =>
    host.run(flags, async (output) => {
      const key = await keyOf(flags, host);
      await output.print(key.publicKey.export({ format: 'jwk' }), key.pem);
      return 0;
    }),
  );

  host
    .command(audit, 'digest', 'print the keyed digest that stands for params or a result')
    .argument('<json>', 'the body, or - to read it from stdin')
    .addHelpText(
      'after',
      auditExamples(`digest '{"name":"read_file","arguments":{"path":"a.txt"}}'`),
    )
    .action((json: string, flags) =>
      host.run(flags, (output) => digest(json, flags, host, output)),
    );
};

export default commands;

async function keyOf(flags: SourceFlags, host: CommandHost) {
  const [{ auditEntries }, { AuditKey }] = await Promise.all([
    import('./reading/sources.js'),
    import('./keys.js'),
  ]);
  const [entry] = await auditEntries(flags, host);
  if (!entry) throw host.usageError('The pipeline has no audit.');
  return AuditKey.open(entry.options, entry.host);
}

async function digest(
  json: string,
  flags: SourceFlags,
  host: CommandHost,
  output: Output,
): Promise<number> {
  let body: unknown;
  try {
    body = parseJson((json === '-' ? readFileSync(0, 'utf8') : json).trim());
  } catch {
    // Refused below.
  }
  if (!isObject(body)) throw host.usageError('The body must be a JSON object.');
  const summary = (await import('./writing/records.js')).summaryOf(body, await keyOf(flags, host));
  await output.print(summary, summary.digest);
  return 0;
}

import {
  type CommandHost,
  examples,
  type PluginCommands,
  type Project,
  suggest,
  visible,
} from 'gatekit/plugin';
import { openBook } from './book.js';
import { type Change, changesIn, diffLines, digestOfAll, summary, title } from './changes.js';
import type { Options } from './pins.js';

const commands: PluginCommands = (host) => {
  const pins = host.group('pins', 'review and approve changed tools, prompts and instructions');
  const selecting = (name: string, summary: string) =>
    host
      .command(pins, name, summary)
      .argument('[server]', "only this server's")
      .argument('[name]', 'only this tool or prompt');

  selecting('diff', 'show what is held back; exits with 1 if anything is')
    .option('--offline', 'start no server, and show what gateways have seen')
    .action((server, name, options) =>
      host.run(options, async (output) => {
        const project = await host.project(options);
        const problems = options.offline ? [] : await refresh(project, host);
        const changes = await changesOf(project, host, server, name);
        const digest = digestOfAll(changes);
        const command = ['gatekit pins approve', server, name, `--digest ${digest}`]
          .filter(Boolean)
          .join(' ');
        const text =
          changes.length > 0
            ? `${changes.map(render).join('\n\n')}\n\nTo approve exactly this: ${command}`
            : 'Nothing is held back.';
        await output.print({ changes: changes.map(summary), digest, problems }, text);
        return changes.length > 0 || problems.length > 0 ? 1 : 0;
      }),
    );

  selecting('approve', 'pin what is held back; running gateways follow within a second')
    .option('--digest <digest>', 'only if it is still what "pins diff" showed')
    .addHelpText('after', examples('gatekit pins approve files read_file'))
    .action((server, name, options) =>
      host.run(options, async (output) => {
        const project = await host.project(options);
        let changes = await changesOf(project, host, server, name);
        let problems: string[] = [];
        // What was noted is what the person has read. Only with nothing noted are the servers asked.
        if (changes.length === 0 && options.digest === undefined) {
          problems = await refresh(project, host);
          changes = await changesOf(project, host, server, name);
        }
        if (options.digest !== undefined && options.digest !== digestOfAll(changes)) {
          await output.fail(
            { ok: false },
            'What is held back has changed since. Run "gatekit pins diff" again.',
          );
          return 1;
        }
        for (const change of changes) await change.approve();
        const lines = changes.map((change) => `Approved ${title(change)}`);
        await output.print(
          { ok: problems.length === 0, approved: changes.map(summary), problems },
          lines.join('\n') || 'Nothing is held back.',
        );
        if (changes.length > 0)
          await project.record('pins.approve', {
            changes: changes.slice(0, 100).map(title),
            digest: digestOfAll(changes),
          });
        return problems.length > 0 ? 1 : 0;
      }),
    );
};

export default commands;

/** Listing through the pipeline is what has the plugin note what differs. */
async function refresh(project: Project, host: CommandHost): Promise<string[]> {
  await entriesOf(project, host);
  const { problems } = await project.survey();
  for (const problem of problems) process.stderr.write(`warn: ${visible(problem)}\n`);
  return problems;
}

async function entriesOf(project: Project, host: CommandHost) {
  const entries = await project.entries<Options>('pin');
  if (entries.length > 0) return entries;
  throw host.usageError('The pipeline has no pin. Add "- use: pin".');
}

async function changesOf(
  project: Project,
  host: CommandHost,
  server?: string,
  name?: string,
): Promise<Change[]> {
  const changes = new Map<string, Change>();
  for (const { options, host: entry } of await entriesOf(project, host)) {
    for (const change of await changesIn(openBook(options, entry), entry.sharedStore))
      changes.set(change.key, change);
  }
  // A wrapped server is in no config, and is known by what it has changed.
  const known = [
    ...project.servers.map((one) => one.name),
    ...[...changes.values()].map((one) => one.server),
  ];
  if (server !== undefined && project.servers.length > 0 && !known.includes(server))
    throw host.usageError(
      `There is no server named "${server}". ${suggest(server, [...new Set(known)])}`,
    );
  return [...changes.values()].filter(
    (change) =>
      (server ?? change.server) === change.server && (name ?? change.name) === change.name,
  );
}

const render = (change: Change) => [title(change), ...diffLines(change)].join('\n');

import { hash } from 'node:crypto';
import { structuredPatch } from 'diff';
import {
  type CommandHost,
  type Json,
  type PluginCommands,
  type Project,
  sortedJson,
  stringifyJson,
  visible,
} from 'gatekit/plugin';
import {
  digestOf,
  type Held,
  heldKey,
  type Options,
  own,
  type PinFile,
  pinFile,
  updatePins,
} from './pins.js';

interface Change extends Held {
  readonly file: PinFile;
  readonly pinned: Json | undefined;
  settle(): Promise<void>;
}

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
    .addHelpText('after', '\nExamples:\n  gatekit pins approve files read_file')
    .action((server, name, options) =>
      host.run(options, async (output) => {
        const project = await host.project(options);
        let changes = await changesOf(project, host, server, name);
        // What was noted is what the person has read. Only with nothing noted are the servers asked.
        if (changes.length === 0 && options.digest === undefined) {
          await refresh(project, host);
          changes = await changesOf(project, host, server, name);
        }
        if (options.digest !== undefined && options.digest !== digestOfAll(changes)) {
          await output.fail(
            { ok: false },
            'What is held back has changed since. Run "gatekit pins diff" again.',
          );
          return 1;
        }
        for (const change of changes) {
          await updatePins(change.file, change.server, change.kind, (pinned) => ({
            ...pinned,
            [change.name]: change.definition,
          }));
          await change.settle();
        }
        const lines = changes.map((change) => `Approved ${title(change)}`);
        await output.print(
          { ok: true, approved: changes.map(summary) },
          lines.join('\n') || 'Nothing is held back.',
        );
        if (changes.length > 0)
          await project.record('pins.approve', {
            changes: changes.slice(0, 100).map(title),
            digest: digestOfAll(changes),
          });
        return 0;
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
    const file = pinFile(options, entry);
    const servers = file.read()?.servers;
    for (const [key, value] of await entry.sharedStore.entries()) {
      const held = value as Held;
      const pinned = own(own(servers, held.server)?.[held.kind], held.name);
      const isSelected =
        (server ?? held.server) === held.server && (name ?? held.name) === held.name;
      const differs = pinned === undefined || digestOf(pinned) !== digestOf(held.definition);
      if (isSelected && differs && key === heldKey(file, held))
        changes.set(key, { ...held, file, pinned, settle: () => entry.sharedStore.delete(key) });
    }
  }
  return [...changes].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, change]) => change);
}

function summary({ server, kind, name, pinned, definition }: Change) {
  return {
    server,
    kind,
    name,
    status: pinned === undefined ? 'new' : 'changed',
    pinned,
    definition,
  };
}

function digestOfAll(changes: readonly Change[]): string {
  return hash('sha256', stringifyJson(sortedJson(changes.map(summary)))).slice(0, 16);
}

function title({ server, kind, name, pinned }: Change): string {
  const what = kind === 'instructions' ? kind : `${kind.slice(0, -1)} ${stringifyJson(name)}`;
  return visible(`${server}: ${what} (${pinned === undefined ? 'new' : 'changed'})`);
}

/** Hidden characters are spelled out, as they are a favourite place for instructions. */
function render(change: Change): string {
  const text = (value: Json | undefined) =>
    value === undefined
      ? ''
      : `${typeof value === 'string' ? value : stringifyJson(sortedJson(value), 2)}\n`;
  const { hunks } = structuredPatch('', '', text(change.pinned), text(change.definition), '', '', {
    context: 2,
  });
  return [
    title(change),
    ...hunks.flatMap(({ lines }, at) => [...(at > 0 ? ['  …'] : []), ...lines.map(visible)]),
  ].join('\n');
}

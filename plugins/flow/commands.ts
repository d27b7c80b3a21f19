import type { CommandHost, PluginCommands } from 'gatekit/plugin';
import type { Mark } from './marks.js';

const commands: PluginCommands = (host) => {
  const flow = host.group('flow', 'show and clear what callers have read');

  host.command(flow, 'list', 'show the marks').action((options) =>
    host.run(options, async (output) => {
      const marks = (await (await storeOf(options, host)).entries()).map(
        ([, mark]) => mark as Mark,
      );
      const rows = marks
        .map(({ subject, tag, source, expires }) => [subject, tag, source, expires])
        .sort();
      await output.print(
        { marks },
        rows.length > 0
          ? host.table([['SUBJECT', 'TAG', 'READ FROM', 'EXPIRES'], ...rows])
          : 'Nobody is marked.',
      );
      return 0;
    }),
  );

  host
    .command(flow, 'clear', "remove a subject's marks, as when they start a new conversation")
    .argument('<subject>', 'as "gatekit flow list" prints it')
    .action((subject: string, options) =>
      host.run(options, async (output) => {
        const store = await storeOf(options, host);
        const keys = (await store.entries())
          .filter(([, mark]) => (mark as Mark).subject === subject)
          .map(([key]) => key);
        for (const key of keys) await store.delete(key);
        await output.print(
          { ok: true, cleared: keys.length },
          keys.length > 0 ? `Cleared the marks of ${subject}.` : `${subject} has no marks.`,
        );
        if (keys.length > 0) await (await host.project(options)).record('flow.clear', { subject });
        return 0;
      }),
    );
};

export default commands;

async function storeOf(options: object, host: CommandHost) {
  const [entry] = await (await host.project(options)).entries('flow');
  if (entry) return entry.host.sharedStore;
  throw host.usageError('The pipeline has no flow. Add "- use: flow".');
}

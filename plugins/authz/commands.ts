import { existsSync } from 'node:fs';
import {
  type CommandHost,
  collectAll,
  collectWords,
  counted,
  examples,
  type PluginCommands,
} from 'gatekit/plugin';
import { Document, visit } from 'yaml';
import { policyFile } from './load.js';
import { explainCall } from './workbench/explain-command.js';
import { learn } from './workbench/learn.js';
import {
  type PolicyOptions,
  policiesInForce,
  projectIfAny,
} from './workbench/policies-in-force.js';
import { RecordedCalls } from './workbench/recorded-calls.js';
import { type Difference, replay } from './workbench/replay.js';
import { runTestFile, testFilesAt } from './workbench/test-files.js';

const commands: PluginCommands = (host) => {
  const policy = host.group('policy', 'test, explain, learn and replay policies, offline');
  const usingPolicies = (name: string, summary: string) =>
    host
      .command(policy, name, summary)
      .option(
        '-p, --policy <file>',
        "a policy to use in place of the config's; may be repeated",
        collectAll,
      );

  host
    .command(policy, 'test', 'run test cases, and report the rules that none reaches')
    .argument(
      '[paths...]',
      "test files, or folders of *.test.yaml (default: those beside the config's policies)",
    )
    .option('--strict', 'also fail if a rule is not reached')
    .addHelpText('after', examples('gatekit policy test policies'))
    .action((paths: string[], options) =>
      host.run(options, async (output) => {
        const project = await projectIfAny(options, host);
        const files =
          paths.length > 0 ? paths.flatMap(testFilesAt) : await defaultTestFiles(options, host);
        if (files.length === 0)
          throw host.usageError(
            'No test file was found. Write <policy>.test.yaml beside a policy.',
          );
        const reports = [];
        for (const file of files)
          reports.push(await runTestFile(file, host, project?.configDir ?? process.cwd()));
        const ok = reports.every(
          ({ failures, unreached }) =>
            failures.length === 0 && !(options.strict && unreached.length > 0),
        );
        const lines = reports.flatMap(({ file, cases, failures, unreached }) => [
          `${file}: ${cases - failures.length} of ${counted(cases, 'case')} passed`,
          ...failures.map((failure) => `  FAILED ${failure}`),
          ...(unreached.length > 0 ? [`  No case reaches: ${unreached.join(', ')}`] : []),
        ]);
        await output.print({ ok, files: reports }, lines.join('\n'));
        return ok ? 0 : 1;
      }),
    );

  usingPolicies('explain', 'show why one call gets its decision')
    .argument('[tool]', 'its exposed name or, with --server, its own')
    .argument('[json]', 'its arguments as a JSON object')
    .option('--server <name>', 'the server')
    .option('--prompt <name>', 'a prompt, in place of a tool')
    .option('--resource <uri>', 'a resource, in place of a tool')
    .option('--method <method>', 'such as sampling/createMessage')
    .option('--args <json>', 'the arguments, when there is no tool to put them after')
    .option('--annotations <json>', "the tool's annotations")
    .option('--subject <subject>', 'the caller (default: who you would be on stdio)')
    .option(
      '--role <role>',
      "a caller's role; repeat it, or separate several by commas",
      collectWords,
    )
    .option('--scope <scope>', "a caller's scope; likewise", collectWords)
    .option('--at <time>', 'when the call is made (default: now)')
    .addHelpText(
      'after',
      examples(`gatekit policy explain files__write_file '{"path": "/srv/a"}' --role reader`),
    )
    .action((tool, json, options) =>
      host.run(options, async (output) => {
        const { data, text } = await explainCall(tool, json, options, host);
        await output.print(data, text);
        return 0;
      }),
    );

  host
    .command(
      policy,
      'learn',
      'draft the policy that allows what an audit log shows, and nothing else',
    )
    .argument('<logs...>', 'audit logs, or folders of them')
    .addHelpText('after', examples('gatekit policy learn .gatekit/audit.jsonl > policy.yaml'))
    .action((logs: string[], options) =>
      host.run(options, async (output) => {
        const recorded = new RecordedCalls(logs);
        const learnt = await learn(recorded);
        warnOfUnreadable(recorded);
        const document = new Document(learnt.policy, { aliasDuplicateObjects: false });
        document.commentBefore = ` Drafted from ${counted(learnt.calls, 'recorded call')}. Whatever was done is allowed, so read it before you enforce it.`;
        visit(document, {
          Seq: (_key, list, above) => void Object.assign(list, { flow: above.length > 3 }),
        });
        await output.print(
          learnt.policy,
          document.toString({ flowCollectionPadding: false, lineWidth: 100 }),
        );
        return 0;
      }),
    );

  usingPolicies('replay', 'show the recorded calls that a policy would decide differently')
    .argument('<logs...>', 'audit logs, or folders of them')
    .option('--strict', 'exit with 1 if any call differs, or cannot be told')
    .addHelpText('after', examples('gatekit policy replay .gatekit/audit.jsonl --policy new.yaml'))
    .action((logs: string[], options) =>
      host.run(options, async (output) => {
        const project = await projectIfAny(options, host);
        const inForce = await policiesInForce(options, project, host);
        const recorded = new RecordedCalls(logs, project?.servers);
        const report = await replay(recorded, (server) =>
          inForce.filter(({ covers }) => covers(server)).map((one) => one.policy),
        );
        warnOfUnreadable(recorded);
        const { calls, changed, undetermined } = report;
        const total = (differences: Difference[]) =>
          differences.reduce((sum, one) => sum + one.count, 0);
        const rows = (differences: Difference[]) =>
          host.table(
            differences.map((one) => [
              `  ${one.count}×`,
              one.subject,
              one.server,
              one.target ?? one.method,
              `${one.was} → ${one.now.join(' or ')}`,
              one.rule,
            ]),
          );
        const lacking = [...new Set(undetermined.map(({ lacks }) => lacks))].join(' and ');
        const lines = [
          `${total(changed)} of ${counted(calls, 'call')} would be decided differently.`,
          rows(changed),
          lacking &&
            `${counted(total(undetermined), 'call')} cannot be told, as the log lacks the ${lacking}. "bodies: true" records arguments.`,
          rows(undetermined),
        ];
        await output.print(report, lines.filter(Boolean).join('\n'));
        return options.strict && changed.length + undetermined.length > 0 ? 1 : 0;
      }),
    );
};

export default commands;

async function defaultTestFiles(options: PolicyOptions, host: CommandHost): Promise<string[]> {
  const project = await projectIfAny(options, host);
  const entries = (await project?.entries<{ policies: string[] }>('authz')) ?? [];
  const policies = entries.flatMap((entry) =>
    entry.options.policies.map((path) => policyFile(path, entry.host.configDir)),
  );
  const files = policies.flatMap(testFilesAt).filter((file) => !policies.includes(file));
  return files.length > 0 || !existsSync('policies')
    ? [...new Set(files)]
    : testFilesAt('policies');
}

function warnOfUnreadable({ unreadable }: RecordedCalls): void {
  if (unreadable > 0)
    process.stderr.write(`warn: Skipped ${counted(unreadable, 'line')} that held no record.\n`);
}

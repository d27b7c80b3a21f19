import { existsSync, readdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import {
  type CommandHost,
  mappingSchema as mapping,
  type ServerInfo,
  suggest,
  textSchema as text,
} from 'gatekit/plugin';
import { loadPolicy, policyFile } from '../load.js';
import { EFFECTS, type Effect } from '../policy-file.js';
import { rulingOn } from '../ruling-on.js';
import { faultOf, identityOf, questionOf, type WrittenCall, type WrittenCaller } from './cases.js';

const TEST_FILE = /\.test\.ya?ml$/;

interface WrittenTests {
  policies?: string[];
  servers: Record<string, Omit<ServerInfo, 'name'>>;
  caller?: WrittenCaller;
  cases: {
    name?: string;
    caller?: WrittenCaller;
    call: WrittenCall;
    expect: Effect;
    rule?: string;
  }[];
}

export interface TestReport {
  readonly file: string;
  readonly cases: number;
  readonly failures: string[];
  /** The rules that decided no case. */
  readonly unreached: string[];
}

const words = { type: 'array', items: text };
const caller = mapping({ subject: text, roles: words, scopes: words, method: text });
const call = mapping({
  ...Object.fromEntries(
    ['server', 'tool', 'prompt', 'resource', 'method', 'at'].map((key) => [key, text]),
  ),
  args: { type: 'object' },
  annotations: { type: 'object' },
});
const server = mapping({
  tags: { ...words, default: [] },
  transport: { enum: ['stdio', 'http', 'embedded'], default: 'stdio' },
});
const schema = mapping(
  {
    policies: { ...words, minItems: 1 },
    servers: { type: 'object', additionalProperties: server, default: {} },
    caller,
    cases: {
      type: 'array',
      minItems: 1,
      items: mapping({ name: text, caller, call, expect: { enum: EFFECTS }, rule: text }, [
        'call',
        'expect',
      ]),
    },
  },
  { required: ['cases'] },
);

/** A path may be a test file, a folder of them, or a policy with its test file beside it. */
export function testFilesAt(path: string): string[] {
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) {
    return readdirSync(path)
      .filter((name) => TEST_FILE.test(name))
      .sort()
      .map((name) => join(path, name));
  }
  const beside = path.replace(/\.(ya?ml)$/, '.test.$1');
  return [existsSync(beside) ? beside : path];
}

export async function runTestFile(
  path: string,
  host: CommandHost,
  configDir: string,
): Promise<TestReport> {
  const file = host.readFile<WrittenTests>(path, schema);
  const { policies, cases } = file.value;
  if (!policies && !TEST_FILE.test(path)) {
    throw file.error(
      [],
      'It does not say which policy it tests.',
      'Add "policies", or name it <policy>.test.yaml.',
    );
  }
  const paths = policies?.map((one) => policyFile(one, dirname(path))) ?? [
    path.replace(/\.test(\.ya?ml)$/, '$1'),
  ];
  const policy = await loadPolicy(paths, { readFile: host.readFile, configDir });
  const servers = Object.entries(file.value.servers).map(([name, rest]) => ({ name, ...rest }));
  const ids = ['default', ...policy.rules.map(({ id }) => id)];
  const unreached = new Set(policy.rules);

  const failures = cases.flatMap(
    ({ name, caller = file.value.caller ?? {}, call, expect, rule }, at) => {
      const fault = faultOf(call);
      if (fault) throw file.error(['cases', at, 'call'], fault);
      if (rule && !ids.includes(rule))
        throw file.error(['cases', at, 'rule'], `There is no rule "${rule}".`, suggest(rule, ids));
      const question = questionOf(call, identityOf(caller), servers);
      const { effect, rules } = rulingOn(policy, question);
      // Which of several matching rules is named depends on their order, and a test should not.
      const agreeing = policy.rules.filter((one) => {
        if (one.effect !== rules[0]?.effect || !one.covers(call.server)) return false;
        const truth = one.truth(question);
        return rules.includes(one) || truth === true || (truth !== false && one.effect !== 'allow');
      });
      for (const one of agreeing) unreached.delete(one);
      const deciding = agreeing.length > 0 ? agreeing.map(({ id }) => id) : ['default'];
      if (effect === expect && (!rule || deciding.includes(rule))) return [];
      const wanted = rule ? `${expect} by ${rule}` : expect;
      return file.error(
        ['cases', at],
        `${name ?? `Case ${at + 1}`}: expected ${wanted}, got ${effect} by ${deciding.join(', ')}.`,
      ).message;
    },
  );
  return {
    file: path,
    cases: cases.length,
    failures,
    unreached: [...unreached].map(({ id }) => id),
  };
}

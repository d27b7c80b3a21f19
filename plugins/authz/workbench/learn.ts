import type { WrittenPolicy, WrittenRule } from '../policy-file.js';
import type { RecordedCall } from './recorded-calls.js';

const QUESTIONS = ['sampling/createMessage', 'elicitation/create', 'roots/list'];
/** Such a name, written as a glob, would match more than itself, or not load. */
const NOT_LITERAL = /[*?{}[\],]|^$/;

interface Group {
  readonly effect: 'allow' | 'ask';
  readonly server: string;
  /** Undefined when nobody was authenticated, so that the draft still fits once somebody is. */
  readonly subject: string | undefined;
  readonly names: Record<'tool' | 'prompt' | 'resource' | 'template', Set<string>>;
}

/** The policy that allows what succeeded in a log, and nothing else. */
export async function learn(
  calls: AsyncIterable<RecordedCall>,
): Promise<{ policy: WrittenPolicy; calls: number }> {
  const groups = new Map<string, Group>();
  const asked = new Map<string, Set<string>>();
  let count = 0;
  for await (const { question, effect, succeeded } of calls) {
    const { identity, target, method } = question;
    if (!succeeded || effect === 'deny') continue;
    const server = question.server?.name ?? '';
    count++;
    asked.set(server, (asked.get(server) ?? new Set<string>()).add(method));
    if (!target) continue;
    const subject = identity.method === 'none' ? undefined : identity.subject;
    const key = JSON.stringify([server, subject, effect]);
    const group = groups.get(key) ?? {
      effect,
      server,
      subject,
      names: { tool: new Set(), prompt: new Set(), resource: new Set(), template: new Set() },
    };
    groups.set(key, group);
    group.names[target.kind].add(target.name);
  }

  const rules = [...groups]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .flatMap(([, group]) => rulesFor(group));
  for (const [server, methods] of [...asked].sort(([a], [b]) => (a < b ? -1 : 1))) {
    const unused = QUESTIONS.filter((method) => !methods.has(method));
    if (unused.length > 0)
      rules.push({
        id: `${server}-never-asked`,
        effect: 'deny',
        servers: [server],
        methods: unused,
      });
  }
  return { policy: { default: 'deny', rules: withUniqueIds(rules) }, calls: count };
}

function rulesFor({ effect, server, subject, names }: Group): WrittenRule[] {
  const isOddSubject = subject !== undefined && NOT_LITERAL.test(subject);
  const base = {
    id: [server, subject, effect === 'ask' && 'asked'].filter(Boolean).join('-'),
    effect,
    servers: [server],
    subjects: subject === undefined || isOddSubject ? undefined : [subject],
  };
  const forSubject = isOddSubject ? [`identity.subject == ${JSON.stringify(subject)}`] : [];
  const literal = (kind: keyof Group['names']) => {
    const plain = [...names[kind]].filter((name) => !NOT_LITERAL.test(name)).sort();
    return plain.length > 0 ? plain : undefined;
  };
  const lists = {
    tools: literal('tool'),
    prompts: literal('prompt'),
    resources: literal('resource'),
  };
  const odd = Object.entries(names).flatMap(([kind, all]) =>
    [...all].filter((name) => NOT_LITERAL.test(name)).map((name) => [kind, name]),
  );
  return [
    ...(Object.values(lists).some(Boolean) ? [{ ...base, ...lists, when: forSubject[0] }] : []),
    ...(odd.length > 0
      ? [
          {
            ...base,
            when: [...forSubject, `[target.kind, target.name] in ${JSON.stringify(odd)}`].join(
              ' && ',
            ),
          },
        ]
      : []),
  ];
}

function withUniqueIds(rules: readonly WrittenRule[]): WrittenRule[] {
  const taken = new Set(['default']);
  return rules.map((rule) => {
    let id = rule.id ?? '';
    for (let count = 2; taken.has(id); count++) id = `${rule.id}-${count}`;
    taken.add(id);
    return { ...rule, id };
  });
}

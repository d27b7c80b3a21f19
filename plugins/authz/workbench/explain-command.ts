import {
  type CommandHost,
  isObject,
  type JsonObject,
  messageOf,
  type Project,
  parseJson,
  suggest,
} from 'gatekit/plugin';
import { faultOf, identityOf, questionOf, type WrittenCall } from './cases.js';
import { explain } from './explain.js';
import { type PolicyOptions, policiesInForce, projectIfAny } from './policies-in-force.js';
import { strictest } from './replay.js';

export interface ExplainOptions
  extends PolicyOptions,
    Pick<WrittenCall, 'server' | 'prompt' | 'resource' | 'method' | 'at'> {
  readonly subject?: string;
  readonly role?: string[];
  readonly scope?: string[];
  readonly args?: string;
  readonly annotations?: string;
}

export async function explainCall(
  tool: string | undefined,
  json: string | undefined,
  options: ExplainOptions,
  host: CommandHost,
) {
  if (json !== undefined && options.args !== undefined)
    throw host.usageError('Give the arguments once.');
  const project = await projectIfAny(options, host);
  const { subject, role: roles, scope: scopes, prompt, resource, method, at } = options;
  const object = (text: string | undefined, what: string) =>
    text === undefined ? undefined : parseObject(text, what, host);
  const call: WrittenCall = {
    ...(tool === undefined || options.server
      ? { server: options.server, tool }
      : await resolve(tool, project, host)),
    ...{ prompt, resource, method, at },
    args: object(json ?? options.args, 'The arguments'),
    annotations: object(options.annotations, 'The annotations'),
  };
  const fault =
    faultOf(call) ??
    (call.server || method ? undefined : 'Say which server it is for, with --server.');
  if (fault) throw host.usageError(fault);
  const isDescribed = subject !== undefined || roles || scopes;
  const identity =
    isDescribed || !project ? identityOf({ subject, roles, scopes }) : await project.caller();
  const question = questionOf(call, identity, project?.servers ?? []);

  const inForce = (await policiesInForce(options, project, host)).filter(({ covers }) =>
    covers(call.server),
  );
  const policies = inForce.map(({ name, shadow, policy }) => ({
    name,
    shadow,
    ...explain(policy, question),
  }));
  const enforced = policies.filter(({ shadow }) => !shadow);
  const decisive = strictest(enforced);
  const rule = 'rule' in decisive ? decisive.rule : undefined;
  const guessed =
    call.tool &&
    !call.annotations &&
    inForce.some(({ policy }) => policy.rules.some(({ condition }) => condition?.readsDefinition));

  const lines = [
    `${decisive.effect}${rule ? `, by ${rule === 'default' ? 'the default' : `rule "${rule}"`}` : ', as no policy is enforced here'}`,
    `Caller: ${identity.subject}; roles: ${identity.roles.join(', ') || 'none'}; scopes: ${identity.scopes.join(', ') || 'none'}`,
    `Call:   ${[question.method, question.target?.name, call.server && `on server ${call.server}`].filter(Boolean).join(' ')}`,
    ...policies.flatMap(({ name, shadow, effect, rules }) => [
      `\n${name}${shadow ? ' (shadow)' : ''}: ${effect}`,
      host.table(
        rules.map((one) => [`  ${one.matches ? 'matches' : '-'}`, one.effect, one.id, one.why]),
      ),
    ]),
    ...(guessed
      ? ['\nThe tool was taken to have no annotations. Give them with --annotations.']
      : []),
  ];
  return { data: { effect: decisive.effect, rule, identity, policies }, text: lines.join('\n') };
}

async function resolve(
  exposed: string,
  project: Project | undefined,
  host: CommandHost,
): Promise<WrittenCall> {
  const found = (await project?.resolveTool(exposed)) ?? [];
  // A server with no prefix could own any name, so one whose prefix fits is the likelier.
  const prefixed = found.filter(({ tool }) => tool !== exposed);
  const [only, ...others] = prefixed.length > 0 ? prefixed : found;
  if (only && others.length === 0) return only;
  const [, server, tool] = /^(.+?)__(.+)$/.exec(exposed) ?? [];
  const known = project?.servers.map(({ name }) => name) ?? [];
  if (!only && server && known.length > 0 && !known.includes(server))
    throw host.usageError(`There is no server named "${server}". ${suggest(server, known)}`);
  if (!only && server) return { server, tool };
  throw host.usageError(`Say which server "${exposed}" is on, with --server.`);
}

function parseObject(text: string, what: string, host: CommandHost): JsonObject {
  try {
    const value = parseJson(text);
    if (isObject(value)) return value;
    throw new Error('it is not an object');
  } catch (error) {
    throw host.usageError(`${what} are not a JSON object: ${messageOf(error)}.`);
  }
}

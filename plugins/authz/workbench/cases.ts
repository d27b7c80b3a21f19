// A call as a person writes it down, in a test file or on the command line.
import type { Identity, JsonObject, ServerInfo, Target } from 'gatekit/plugin';
import { argumentsOf, type Question } from '../question.js';

export interface WrittenCaller {
  subject?: string;
  roles?: string[];
  scopes?: string[];
  method?: string;
}

export interface WrittenCall {
  server?: string;
  tool?: string;
  prompt?: string;
  resource?: string;
  method?: string;
  args?: JsonObject;
  annotations?: JsonObject;
  at?: string;
}

const METHODS = { tool: 'tools/call', prompt: 'prompts/get', resource: 'resources/read' } as const;
export const KINDS = ['tool', 'prompt', 'resource'] as const;

export function identityOf({
  subject = 'anonymous',
  roles = [],
  scopes = [],
  method = 'local',
}: WrittenCaller): Identity {
  return { subject, roles, scopes, method };
}

/** What is wrong with a call, if anything. */
export function faultOf(call: WrittenCall): string | undefined {
  const kinds = KINDS.filter((kind) => call[kind] !== undefined);
  if (kinds.length > 1) return `A call cannot be for both a ${kinds.join(' and a ')}.`;
  if (kinds.length === 0 && !call.method)
    return 'A call needs a tool, a prompt, a resource or a method.';
  if (call.annotations && !call.tool) return 'Only a tool has annotations.';
  if (call.resource && call.args) return "A resource's only argument is its URI.";
  return call.at !== undefined && Number.isNaN(Date.parse(call.at))
    ? 'The time is not one such as 2030-01-31T09:00:00Z.'
    : undefined;
}

export function questionOf(
  call: WrittenCall,
  identity: Identity,
  servers: readonly ServerInfo[],
): Question {
  const { server: name, args = {}, annotations, at } = call;
  const kind = KINDS.find((one) => call[one] !== undefined);
  const target: Target | undefined = kind && {
    kind,
    name: call[kind] ?? '',
    definition: annotations && { annotations },
  };
  const method = call.method ?? METHODS[kind ?? 'tool'];
  return {
    identity,
    server:
      name === undefined
        ? undefined
        : (servers.find((one) => one.name === name) ?? { name, tags: [], transport: 'stdio' }),
    method,
    target,
    args: argumentsOf(method, target ? { arguments: args } : args, target),
    now: at === undefined ? Date.now() : Date.parse(at),
  };
}

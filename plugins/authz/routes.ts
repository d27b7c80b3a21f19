import { errorCodes, type Host, type PluginRoute, RpcError } from 'gatekit/plugin';
import type { Policy } from './policy.js';
import {
  faultOf,
  identityOf,
  questionOf,
  type WrittenCall,
  type WrittenCaller,
} from './workbench/cases.js';
import { explain } from './workbench/explain.js';

const text = { type: 'string' };
const texts = { type: 'array', items: text };
const object = { type: 'object' };

export function routes(policy: Policy, name: string, { servers, shadow }: Host) {
  const route: PluginRoute<WrittenCall & WrittenCaller> = {
    method: 'POST',
    path: '/policy/explain',
    role: 'viewer',
    summary: 'Why each policy in force decides a call as it does. Nothing is called.',
    input: {
      subject: text,
      roles: texts,
      scopes: texts,
      server: text,
      tool: text,
      prompt: text,
      resource: text,
      method: text,
      args: object,
      annotations: object,
      at: text,
    },
    async handle({ subject, roles, scopes, ...call }, covers) {
      const fault = faultOf(call);
      if (fault) throw new RpcError(errorCodes.invalid_params, fault);
      if (!covers(call.server)) return [];
      return [
        {
          name,
          shadow,
          ...explain(policy, questionOf(call, identityOf({ subject, roles, scopes }), servers)),
        },
      ];
    },
  };
  return [route];
}

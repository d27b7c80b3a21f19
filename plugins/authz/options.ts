import { policySchema, type WrittenPolicy } from './policy-file.js';

export interface Options {
  policies?: string[];
  policy?: WrittenPolicy;
}

/** What stands for a file's name, for a policy that is written into the config. */
export const INLINE = 'policy';

export const optionsSchema = {
  type: 'object',
  additionalProperties: false,
  properties: {
    policies: {
      type: 'array',
      minItems: 1,
      items: { type: 'string', minLength: 1 },
      expected: 'a list of policy files, such as [policies/team.yaml]',
    },
    policy: policySchema,
  },
};

export const nameOf = ({ policies = [], policy }: Options) =>
  [...policies, ...(policy ? [INLINE] : [])].join(', ');

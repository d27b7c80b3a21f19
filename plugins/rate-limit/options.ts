import { durationSchema } from 'gatekit/plugin';

export type Dimension = 'subject' | 'server' | 'tool';

export interface Options {
  limit?: number;
  per: string;
  roles: Record<string, number | 'unlimited'>;
  concurrent?: number;
  by: Dimension[];
  methods: string[];
}

const count = { type: 'integer', minimum: 1, expected: 'a whole number from 1 up' };

export const schema = {
  type: 'object',
  additionalProperties: false,
  properties: {
    limit: count,
    per: { ...durationSchema, default: '1m' },
    roles: {
      type: 'object',
      default: {},
      additionalProperties: {
        if: { const: 'unlimited' },
        else: { ...count, expected: 'a whole number from 1 up, or "unlimited"' },
      },
    },
    concurrent: count,
    by: { type: 'array', items: { enum: ['subject', 'server', 'tool'] }, default: ['subject'] },
    methods: { type: 'array', minItems: 1, items: { type: 'string' }, default: ['tools/call'] },
  },
};

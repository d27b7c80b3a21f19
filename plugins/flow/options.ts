import {
  type ApprovalTerms,
  approvalSchema,
  durationSchema,
  globsSchema,
  textSchema as text,
} from 'gatekit/plugin';

export interface FlowRule {
  id?: string;
  after: string[];
  to: string[];
  effect: 'deny' | 'ask';
  message?: string;
  approval?: ApprovalTerms;
}

export interface Options {
  rules: FlowRule[];
  tags: { servers?: string[]; tools?: string[]; tags: string[] }[];
  expiry: string;
}

const tags = { type: 'array', minItems: 1, items: text };
const listOf = (properties: object, required: string[]) => ({
  type: 'array',
  items: { type: 'object', additionalProperties: false, properties, required },
});

export const schema = {
  type: 'object',
  additionalProperties: false,
  properties: {
    rules: {
      ...listOf(
        {
          id: text,
          after: tags,
          to: tags,
          effect: { enum: ['deny', 'ask'], default: 'deny' },
          message: text,
          approval: approvalSchema,
        },
        ['after', 'to'],
      ),
      minItems: 1,
      default: [{ id: 'exfiltration', after: ['untrusted', 'private'], to: ['egress'] }],
    },
    tags: { ...listOf({ servers: globsSchema, tools: globsSchema, tags }, ['tags']), default: [] },
    expiry: { ...durationSchema, default: '1h' },
  },
};

import {
  type ApprovalTerms,
  approvalSchema,
  globsSchema,
  type JsonObject,
  textSchema as text,
} from 'gatekit/plugin';

/** Strictest first. */
export const EFFECTS = ['deny', 'ask', 'allow'] as const;
export type Effect = (typeof EFFECTS)[number];

export interface WrittenRule {
  id?: string;
  effect: Effect;
  message?: string;
  servers?: string[];
  tools?: string[];
  prompts?: string[];
  resources?: string[];
  methods?: string[];
  subjects?: string[];
  roles?: string[];
  scopes?: string[];
  when?: string;
  approval?: ApprovalTerms;
}

export interface WrittenPolicy {
  default?: Effect;
  vars?: JsonObject;
  rules: WrittenRule[];
}

const effect = { enum: EFFECTS };
const list = (items: object) => ({ type: 'array', minItems: 1, items });

export const policySchema = {
  type: 'object',
  additionalProperties: false,
  expected: 'a mapping with the keys "default" and "rules"',
  // A place to define anchors.
  patternProperties: { '^x-': {} },
  properties: {
    // For editors.
    $schema: text,
    default: effect,
    vars: { type: 'object' },
    rules: {
      type: 'array',
      default: [],
      items: {
        type: 'object',
        additionalProperties: false,
        required: ['effect'],
        properties: {
          id: text,
          effect,
          message: text,
          servers: globsSchema,
          tools: globsSchema,
          prompts: globsSchema,
          resources: list(text),
          methods: globsSchema,
          subjects: list(text),
          roles: list(text),
          scopes: list(text),
          when: { ...text, expected: 'a condition in CEL, such as args.count < 10' },
          approval: approvalSchema,
        },
      },
    },
  },
};

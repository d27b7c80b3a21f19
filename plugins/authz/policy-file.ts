import type { CheckedFile, Host } from 'gatekit/plugin';

export type Effect = 'allow' | 'deny';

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
}

export interface WrittenPolicy {
  default?: Effect;
  rules: WrittenRule[];
}

const text = { type: 'string', minLength: 1 };
const effect = { enum: ['allow', 'deny'] };
const list = (items: object) => ({ type: 'array', minItems: 1, items });
// Braces and brackets would match nothing, and a deny rule would silently not apply.
const nameGlobs = list({
  ...text,
  pattern: '^[^{}[\\],]+$',
  expected: 'a name, in which only * and ? are wildcards; list alternatives one by one',
});

const schema = {
  type: 'object',
  additionalProperties: false,
  expected: 'a mapping with the keys "default" and "rules"',
  properties: {
    default: effect,
    rules: {
      type: 'array',
      default: [],
      items: {
        type: 'object',
        additionalProperties: false,
        required: ['effect'],
        hints: { when: 'This version of Gatekit has no conditions.' },
        properties: {
          id: text,
          effect: { ...effect, expected: 'allow or deny' },
          message: text,
          servers: nameGlobs,
          tools: nameGlobs,
          prompts: nameGlobs,
          resources: list(text),
          methods: nameGlobs,
          subjects: list(text),
          roles: list(text),
          scopes: list(text),
        },
      },
    },
  },
};

export function readPolicy(file: string, host: Host): CheckedFile<WrittenPolicy> {
  return host.readFile<WrittenPolicy>(file, schema);
}

// The options that pii, secrets and injection share.
import { duration, listOf, mapping, text, whole } from '../config/schema-parts.js';
import type { MessageFacts } from '../pipeline/contract.js';

const ACTIONS = ['redact', 'block', 'log', 'tokenize', 'allow'] as const;
export type Action = (typeof ACTIONS)[number];
/** The way that a text travels. A result goes against its request. */
export type Direction = MessageFacts['direction'];
type ActionOption = Action | { to_server?: Action; to_client?: Action };

export interface FilterOptions {
  action: ActionOption;
  actions: Record<string, ActionOption>;
  types: string[];
  allow: string[];
  fields: string[];
  allow_fields: string[];
  patterns: Record<string, string>;
  words: Record<string, string[] | { file: string }>;
  base64: boolean | 'block';
  marker: string;
  markers: Record<string, string>;
  tokens: { restore: string[]; expiry: string; max: number };
}

const word = { enum: ACTIONS };
const action = {
  if: { type: 'object' },
  // biome-ignore lint/suspicious/noThenProperty: a JSON Schema keyword
  then: mapping({ to_server: word, to_client: word }),
  else: word,
};

/** The defaults. */
export const TOKENS = { expiry: '24h', max: 10_000 };

const marker = {
  type: 'string',
  pattern: '^[^"\\\\\\n]*$',
  expected: 'one line without quotes or backslashes, which would break JSON around it',
};

const byType = (value: object) => ({ type: 'object', additionalProperties: value, default: {} });
const texts = (expected: string) => ({ ...listOf(text), default: [], expected });

/** The JSON Schema of a filter's options: the shared ones, and `more`. */
export function filterSchema(types: readonly string[], more: object = {}): object {
  return mapping({
    action: { ...action, default: 'redact' },
    actions: byType(action),
    types: { ...listOf({ enum: types }), default: types },
    allow: texts('a list of values or globs, such as ["*@example.com"]'),
    fields: texts('a list of keys or paths, such as [customer.name]'),
    allow_fields: texts('a list of keys or paths, such as [recipient]'),
    patterns: byType({ ...text, expected: 'an RE2 pattern in single quotes' }),
    words: byType({
      if: { type: 'object' },
      // biome-ignore lint/suspicious/noThenProperty: a JSON Schema keyword
      then: mapping({ file: text }, { required: ['file'] }),
      else: {
        ...listOf({
          type: 'string',
          pattern: '^\\s*\\S.{0,199}$',
          expected: 'a word or a phrase of up to 200 characters',
        }),
        expected: 'a list of words, or { file: words.txt }',
      },
    }),
    base64: { enum: [true, false, 'block'], default: true },
    marker: { ...marker, default: '[REDACTED:{TYPE}]' },
    markers: byType(marker),
    tokens: mapping(
      {
        restore: texts('a list of server names'),
        expiry: duration(TOKENS.expiry),
        max: whole(TOKENS.max, 1, 40_000),
      },
      { default: {} },
    ),
    ...more,
  });
}

export function actionOn(options: FilterOptions, type: string, direction: Direction): Action {
  const key = direction === 'to-server' ? 'to_server' : 'to_client';
  const pick = (option: ActionOption | undefined) =>
    typeof option === 'object' ? option[key] : option;
  const own = Object.hasOwn(options.actions, type) ? options.actions[type] : undefined;
  return pick(own) ?? pick(options.action) ?? 'redact';
}

import { durationSchema } from '../protocol/duration.js';

export const mapping = (properties: object, more: object = {}) => ({
  type: 'object',
  additionalProperties: false,
  properties,
  ...more,
});

export const text = { type: 'string', minLength: 1 };
export const listOf = (items: object) => ({ type: 'array', items });
export const flag = (byDefault?: boolean) => ({ type: 'boolean', default: byDefault });
export const duration = (byDefault?: string) => ({ ...durationSchema, default: byDefault });

export const whole = (byDefault: number | undefined, minimum: number, maximum?: number) => ({
  type: 'integer',
  default: byDefault,
  minimum,
  maximum,
  expected: `a whole number from ${minimum} ${maximum ? `to ${maximum}` : 'up'}`,
});

export const port = whole(undefined, 0, 65_535);

export const httpUrl = {
  type: 'string',
  pattern: '^[Hh][Tt][Tt][Pp][Ss]?://[^\\s/]\\S*$',
  expected: 'a URL that starts with https:// or http://',
};

export const namePart = {
  type: 'string',
  pattern: '^[\\w.:/-]+$',
  expected: 'letters, digits and the characters _ - . : /',
};

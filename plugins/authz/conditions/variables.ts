// What a condition can read, and how a question becomes those values.
import { type CelInput, celMap } from '@bufbuild/cel';
import { timestampFromMs } from '@bufbuild/protobuf/wkt';
import { isArray, isObject, type Json, type JsonObject } from 'gatekit/plugin';
import type { Question } from '../question.js';

export type Shape =
  'dyn' | 'bool' | 'string' | 'number' | 'list' | 'timestamp' | { readonly [field: string]: Shape };

export const VARIABLES: Readonly<Record<string, Shape>> = {
  args: 'dyn',
  identity: { subject: 'string', roles: 'list', scopes: 'list', method: 'string' },
  server: { name: 'string', tags: 'list', transport: 'string' },
  tool: {
    name: 'string',
    description: 'string',
    annotations: {
      title: 'string',
      readOnlyHint: 'bool',
      destructiveHint: 'bool',
      idempotentHint: 'bool',
      openWorldHint: 'bool',
    },
  },
  target: { kind: 'string', name: 'string' },
  method: 'string',
  now: 'timestamp',
};

const INT64 = 2n ** 63n;
const converted = new WeakMap<object, CelInput>();

/** Undefined if the question has no such thing, or does not know it. */
export function variableOf(name: string, question: Question): CelInput | undefined {
  const { identity, server, target, method, now } = question;
  switch (name) {
    case 'identity':
      return once(identity, () => ({
        subject: identity.subject,
        roles: identity.roles,
        scopes: identity.scopes,
        method: identity.method,
      }));
    case 'server':
      return server && once(server, () => ({ ...server }));
    case 'tool':
      if (target?.kind !== 'tool') return undefined;
      if (!target.definition)
        return toCel(
          question.lacksDefinition ? { name: target.name } : describe({ name: target.name }),
        );
      return once(target.definition, () => describe({ ...target.definition, name: target.name }));
    case 'target':
      return target && toCel({ kind: target.kind, name: target.name });
    case 'method':
      return method;
    case 'now':
      return now === undefined ? undefined : timestampFromMs(now);
    default:
      return undefined;
  }
}

function once(source: object, make: () => JsonObject): CelInput {
  let value = converted.get(source);
  if (!value) {
    value = toCel(make());
    converted.set(source, value);
  }
  return value;
}

/** With the protocol's defaults, by which a tool that says nothing is taken to be dangerous. */
function describe({ name, description, annotations }: JsonObject): JsonObject {
  const { title, readOnlyHint, destructiveHint, idempotentHint, openWorldHint } = isObject(
    annotations,
  )
    ? annotations
    : {};
  const readOnly = readOnlyHint === true;
  return {
    name,
    description: typeof description === 'string' ? description : '',
    annotations: {
      title: typeof title === 'string' ? title : '',
      readOnlyHint: readOnly,
      destructiveHint: typeof destructiveHint === 'boolean' ? destructiveHint : !readOnly,
      idempotentHint: idempotentHint === true,
      openWorldHint: openWorldHint !== false,
    },
  };
}

/** Objects become maps: given a plain one, the evaluator would obey a "$typeName" that the caller put in it. */
export function toCel(value: Json | undefined): CelInput {
  if (typeof value === 'number') return Number.isSafeInteger(value) ? BigInt(value) : value;
  if (value instanceof Number) {
    const whole = /^-?\d+$/.test(String(value)) ? BigInt(String(value)) : undefined;
    return whole !== undefined && whole >= -INT64 && whole < INT64 ? whole : value.valueOf();
  }
  if (isArray(value)) return value.map(toCel);
  if (!isObject(value)) return value ?? null;
  const members = new Map<string, CelInput>();
  for (const key in value) members.set(key, toCel(value[key]));
  return celMap(members);
}

// A marker is a string, but a schema may demand a number, a date or an address. Clients reject a
// result that does not fit, so such a place gets a stand-in of the right kind.
import { isArray, isObject, type Json, type JsonObject } from '../protocol/json.js';
import {
  type Check,
  compile,
  type Fault,
  TooCostly,
  UnusableSchema,
} from '../protocol/untrusted-schema.js';
import { asAddress } from './placeholders.js';

const BUDGET_MS = 1000;

const STAND_INS: readonly (readonly [RegExp, string])[] = [
  [/^[^@\s:/]{1,64}@[^@\s]{1,255}$/, 'redacted@redacted.invalid'],
  [/^(\d{1,3}\.){3}\d{1,3}$/, '0.0.0.0'],
  [/^\d{4}-\d\d-\d\d$/, '1970-01-01'],
  [/^\d{4}-\d\d-\d\dT/, '1970-01-01T00:00:00Z'],
  [/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i, '00000000-0000-0000-0000-000000000000'],
  [/^([\da-f]{0,4}:){2}[\da-f:.]{1,40}$/i, '::'],
];

/** Tried in turn on each changed value that does not fit. */
const ATTEMPTS: readonly ((original: Json, redacted: string) => Json)[] = [
  (original, redacted) => {
    if (typeof original !== 'string') return typeof original === 'boolean' ? false : 0;
    const standIn = STAND_INS.find(([shape]) => shape.test(original))?.[1];
    if (standIn?.includes('@') && asAddress(redacted) !== redacted) return asAddress(redacted);
    return standIn ?? redacted.replace(/\[[^[\]]{1,100}\]/g, encodeURIComponent);
  },
  (original) =>
    typeof original === 'string'
      ? original
          .replace(/\d/g, '0')
          .replace(/\p{Lu}/gu, 'X')
          .replace(/[^\P{L}X]/gu, 'x')
      : null,
];

const checks = new WeakMap<JsonObject, Check | undefined>();

/** The redacted content in a form that fits, or what is wrong with it. */
export function fit(
  schema: JsonObject,
  original: Json,
  redacted: Json,
): { content: Json } | { fault: string } {
  try {
    const check = checkFor(schema);
    let faults = check?.(redacted) ?? [];
    // What the server got wrong by itself is not the filter's to refuse.
    if (!check || faults.length === 0 || check(original).length > 0) return { content: redacted };
    let content = redacted;
    for (const attempt of ATTEMPTS) {
      const pointers = new Set(faults.map(({ pointer }) => pointer));
      const mend = (
        before: Json | undefined,
        marked: Json | undefined,
        now: Json,
        pointer: string,
      ): Json => {
        if (before === marked || before === undefined) return now;
        if (typeof marked === 'string')
          return pointers.has(pointer) ? attempt(before, marked) : now;
        const member = (key: string | number, value: Json) =>
          mend(Object(before)[key], Object(marked)[key], value, `${pointer}/${escapeStep(key)}`);
        if (isArray(now)) return now.map((value, at) => member(at, value));
        if (!isObject(now)) return now;
        return Object.fromEntries(
          Object.entries(now).map(([key, value]) => [key, member(key, value ?? null)]),
        );
      };
      content = mend(original, redacted, content, '');
      faults = check(content);
      if (faults.length === 0) return { content };
    }
    return { fault: (faults[0] as Fault).describe() };
  } catch (error) {
    if (error instanceof TooCostly || error instanceof UnusableSchema)
      return { fault: error.message };
    throw error;
  }
}

const escapeStep = (key: string | number) =>
  String(key).replaceAll('~', '~0').replaceAll('/', '~1');

/** Undefined for a schema that a client could not use either. */
function checkFor(schema: JsonObject): Check | undefined {
  if (checks.has(schema)) return checks.get(schema);
  try {
    checks.set(schema, compile(schema, BUDGET_MS, { asClient: true }));
  } catch (error) {
    if (!(error instanceof UnusableSchema)) throw error;
    checks.set(schema, undefined);
  }
  return checks.get(schema);
}

import { ExactNumber } from './exact-number.js';

export type Json = null | boolean | number | string | ExactNumber | readonly Json[] | JsonObject;
export type JsonObject = { [key: string]: Json | undefined };

export function isObject(value: unknown): value is JsonObject {
  return (
    typeof value === 'object' &&
    value !== null &&
    !Array.isArray(value) &&
    !(value instanceof Number)
  );
}

export function isArray(value: unknown): value is readonly Json[] {
  return Array.isArray(value);
}

/** The member at `path`, or undefined when anything on the way is not an object. */
export function memberAt(value: Json | undefined, ...path: string[]): Json | undefined {
  let current = value;
  for (const key of path) current = isObject(current) ? current[key] : undefined;
  return current;
}

export function cloneJson<T extends Json | undefined>(value: T): T;
export function cloneJson(value: Json | undefined): Json | undefined {
  if (isArray(value)) return value.map((item) => cloneJson(item));
  if (!isObject(value)) return value;
  // Spreading first keeps a member named __proto__ an ordinary member.
  const copy = { ...value };
  for (const key in copy) {
    if (typeof copy[key] === 'object') copy[key] = cloneJson(copy[key]);
  }
  return copy;
}

/** `b` may come from a plugin, so it can be anything. */
export function equalJson(a: Json | undefined, b: unknown): boolean {
  if (a === b) return true;
  if (a instanceof ExactNumber) return b instanceof ExactNumber && String(a) === String(b);
  if (isArray(a)) {
    return isArray(b) && a.length === b.length && a.every((item, at) => equalJson(item, b[at]));
  }
  if (!isObject(a) || !isObject(b)) return false;
  const keys = Object.keys(a);
  return (
    keys.length === Object.keys(b).length &&
    keys.every((key) => Object.hasOwn(b, key) && equalJson(a[key], b[key]))
  );
}

export function freezeJson<T extends Json | undefined>(value: T): T {
  if (isArray(value) || isObject(value)) {
    for (const member of Object.values(value)) freezeJson(member);
    Object.freeze(value);
  }
  return value;
}

/** `object` itself if it has none of the keys. */
export function without(object: JsonObject, ...keys: string[]): JsonObject {
  if (!keys.some((key) => Object.hasOwn(object, key))) return object;
  return Object.fromEntries(Object.entries(object).filter(([key]) => !keys.includes(key)));
}

/** With the keys of every object in order, so that equal values are written alike. */
export function sortedJson(value: Json | undefined): Json {
  if (isArray(value)) return value.map(sortedJson);
  if (!isObject(value)) return value ?? null;
  return Object.fromEntries(
    Object.keys(value)
      .sort()
      .map((key) => [key, sortedJson(value[key])]),
  );
}

/** With each exact number as the nearest plain one, for code that knows no other. Copies only what changes. */
export function plainJson(value: Json | undefined): unknown {
  if (value instanceof Number) return value.valueOf();
  if (typeof value !== 'object' || value === null) return value;
  let copy: object | undefined;
  for (const [key, member] of Object.entries(value)) {
    const plain = plainJson(member);
    if (plain === member) continue;
    copy ??= isArray(value) ? [...value] : { ...value };
    Reflect.set(copy, key, plain);
  }
  return copy ?? value;
}

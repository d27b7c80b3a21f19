import { homedir } from 'node:os';
import type { ErrorObject, SchemaObject } from 'ajv';
import { ConfigError } from './config-error.js';
import type { Path, SourceFile } from './source-file.js';
import { compiled, precompiled } from './validators.js';
import { describeViolation, pathOf } from './violations.js';

const MAX_PROBLEMS = 10;

/**
 * Checks `value`, found at `base` in `file`, and fills in the schema's defaults.
 * @throws ConfigError with the place of each violation
 */
export function validate<T>(
  file: SourceFile,
  value: unknown,
  schema: SchemaObject,
  base: Path = [],
): T {
  if (precompiled(schema)?.(value)) return value as T;
  const check = compiled<T>(schema);
  if (check(value)) return value;
  for (const violation of check.errors ?? []) {
    const path = pathOf(violation);
    const meant = intendedValue(violation, file.sourceOf([...base, ...path]));
    if (meant !== undefined) assign(value, path, meant);
  }
  if (check(value)) return value;

  // A misspelt key also makes the right one missing; the misspelling is the better message.
  const violations = check.errors ?? [];
  const misspelt = violations.filter(({ keyword }) => keyword === 'additionalProperties');
  const problems = violations
    .filter(({ keyword, instancePath }) => {
      if (keyword === 'if') return false;
      return keyword !== 'required' || !misspelt.some((key) => key.instancePath === instancePath);
    })
    .map((violation) => describeViolation(file, base, violation))
    .sort((a, b) => (a.line ?? 0) - (b.line ?? 0));
  throw new ConfigError(problems.slice(0, MAX_PROBLEMS));
}

/**
 * What a value can only have meant: `8080` where text belongs, `${PORT}` where a number does, `Deny`
 * for `deny`, a bare `~` in a list. Ajv's own coercion would also read an empty `critical:` as false.
 */
function intendedValue(
  { keyword, params, data, instancePath }: ErrorObject,
  source?: string,
): unknown {
  if (keyword === 'enum' && typeof data === 'string') {
    const choices: unknown[] = params.allowedValues;
    return choices.find((choice) => String(choice).toLowerCase() === data.trim().toLowerCase());
  }
  if (keyword !== 'type') return undefined;
  const types: string[] = [params.type].flat();
  if (typeof data === 'number' || typeof data === 'boolean') {
    return types.includes('string') ? (source ?? String(data)) : undefined;
  }
  if (data === null && source === '~' && Number.isInteger(Number(instancePath.split('/').at(-1))))
    return types.includes('string') ? homedir() : undefined;
  if (typeof data !== 'string') return undefined;
  if (types.includes('boolean') && /^(true|false)$/i.test(data)) return /^t/i.test(data);
  const numeric = types.includes('number') || types.includes('integer');
  return numeric && /^-?\d+(\.\d+)?$/.test(data) ? Number(data) : undefined;
}

function assign(root: unknown, path: Path, value: unknown): void {
  const key = path.at(-1);
  const parent = path.slice(0, -1).reduce((node, step) => Reflect.get(Object(node), step), root);
  if (key !== undefined) Reflect.set(Object(parent), key, value);
}

import type { ErrorObject } from 'ajv';
import { type Problem, suggest } from './config-error.js';
import type { Path, SourceFile } from './source-file.js';

const TYPE_NAMES: Record<string, string> = {
  object: 'a mapping of keys to values',
  array: 'a list, such as [a, b]',
  string: 'text',
  integer: 'a whole number',
  number: 'a number',
  boolean: 'true or false',
};

export function pathOf({ instancePath }: ErrorObject): Path {
  const steps = instancePath.split('/').slice(1);
  return steps.map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
}

/**
 * Puts a schema violation in a person's words. Schemas may help with keywords: `expected` describes a
 * valid value, `hints` maps an unknown key to advice, and `otherwise` is the advice for any other.
 */
export function describeViolation(file: SourceFile, base: Path, violation: ErrorObject): Problem {
  const { keyword, params, parentSchema: schema } = violation;
  const path = [...base, ...pathOf(violation)];
  const subject = path.length === 0 ? 'The file' : formatPath(path);
  const write = (expected: string | undefined) => expected && `Write ${expected}.`;

  switch (keyword) {
    case 'additionalProperties': {
      const key: string = params.additionalProperty;
      const cause = `Unknown key "${key}"${path.length === 0 ? '' : ` in ${subject}`}.`;
      const hint = Object.hasOwn(schema?.hints ?? {}, key) ? schema?.hints[key] : undefined;
      const guess = suggest(key, Object.keys(schema?.properties ?? {}));
      const usual = guess?.startsWith('Did you') ? guess : (schema?.otherwise ?? guess);
      return file.keyProblem([...path, key], cause, hint ?? usual ?? 'Remove it.');
    }
    case 'required': {
      const key: string = params.missingProperty;
      const expected = schema?.properties?.[key]?.expected;
      const cure = expected ? `Add it: ${expected}.` : 'Add it.';
      return file.problem(path, `${subject} lacks "${key}".`, cure);
    }
    case 'enum': {
      // As typed: an expanded variable may be a credential.
      const typed = file.sourceOf(path) ?? '';
      const cure = write(schema?.expected) ?? suggest(typed, params.allowedValues.map(String));
      return file.problem(path, `${subject} cannot be "${typed}".`, cure);
    }
    case 'type': {
      const types = [params.type].flat().map((type: string) => TYPE_NAMES[type] ?? type);
      const cause = `${subject} ${violation.data === null ? 'is empty' : 'has the wrong type'}.`;
      return file.problem(path, cause, write(schema?.expected ?? types.join(', or ')));
    }
    case 'minItems':
    case 'minLength':
      if (params.limit !== 1) break;
      return file.problem(path, `${subject} is empty.`, write(schema?.expected) ?? 'Fill it in.');
  }
  if (schema?.expected) {
    return file.problem(path, `${subject} is not valid.`, write(schema.expected));
  }
  return file.problem(path, `${subject} ${violation.message}.`, 'Change the value.');
}

function formatPath(path: Path): string {
  const steps = path.map((step) => (/^\d+$/.test(String(step)) ? `[${step}]` : `.${step}`));
  return steps.join('').replace(/^\./, '');
}

// Loading Ajv and compiling a schema would be a third of start-up, so the build compiles the
// schemas that it knows. Ajv itself is for other plugins' schemas, and for saying what is wrong.
import { hash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import type { Ajv, Options, ValidateFunction } from 'ajv';
import { builtFile, requireNow } from '../package-files.js';

export const AJV_OPTIONS: Options = {
  useDefaults: true,
  strict: false,
  meta: false,
  validateSchema: false,
  validateFormats: false,
  addUsedSchema: false,
};

export const compiledFileOf = (schema: object) =>
  fileURLToPath(builtFile(`validators/${hash('sha256', JSON.stringify(schema)).slice(0, 32)}.cjs`));

/** Undefined for a schema that the build has not seen. */
export function precompiled(schema: object): ((value: unknown) => boolean) | undefined {
  const file = compiledFileOf(schema);
  return existsSync(file) ? requireNow(file) : undefined;
}

let ajv: Ajv | undefined;

/** Its errors have their schemas and values. */
export function compiled<T>(schema: object): ValidateFunction<T> {
  // Each schema runs once, so the optimiser would cost more than it saves.
  const options = { ...AJV_OPTIONS, allErrors: true, verbose: true, code: { optimize: false } };
  ajv ??= new (requireNow('ajv') as typeof import('ajv')).Ajv(options);
  return ajv.compile<T>(schema);
}

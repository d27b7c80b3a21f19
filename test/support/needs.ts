import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { test } from 'vitest';

export const findProgram = (name) =>
  (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find((path) => existsSync(path));

/** `test`, for tests that need a program. Without it they skip and say so, except in CI, where they fail. */
export function testWith(program) {
  if (findProgram(program) || process.env.CI) return test;
  console.warn(`Skipping the tests that need ${program}, which is not on the PATH.`);
  return test.skip;
}

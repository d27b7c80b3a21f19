import { relative } from 'node:path';
import { validate } from './validate.js';
import { YamlFile } from './yaml-file.js';

/** Reads a YAML or JSON file, and checks it against a schema. @throws ConfigError */
export function readCheckedFile<T>(
  path: string,
  schema: object,
): { value: T; text: string; error: YamlFile['error'] } {
  const fromHere = relative(process.cwd(), path);
  const file = YamlFile.read(fromHere === '' || fromHere.startsWith('..') ? path : fromHere);
  return {
    value: validate<T>(file, file.value, schema),
    text: file.text,
    error: file.error.bind(file),
  };
}

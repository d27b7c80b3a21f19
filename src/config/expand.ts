import { isObject } from '../protocol/json.js';
import { ConfigError, type Problem } from './config-error.js';
import type { Path, YamlFile } from './yaml-file.js';

type Environment = Readonly<Record<string, string | undefined>>;

/** `$${`, `${NAME}`, `${NAME:default}`, `${NAME:-default}`, or a `${` that is none of these. */
const REFERENCE = /\$\$\{|\$\{(?:([A-Za-z_]\w*)(?:(:-?)([^{}]*))?\})?/g;

/** Replaces variable references in every string value. What they expand to is not read again. */
export function expandVariables(
  file: YamlFile,
  environment: Environment,
): { value: unknown; substituted: string[] } {
  const problems: Problem[] = [];
  const substituted: string[] = [];

  const expandText = (text: string, path: Path) =>
    text.replace(REFERENCE, (match, name?: string, operator?: string, fallback?: string) => {
      if (match === '$${') return '${';
      if (name === undefined) {
        const cure = 'Write ${NAME} or ${NAME:default}, or $${ for the characters themselves.';
        problems.push(file.problem(path, 'This variable reference is malformed.', cure));
        return match;
      }
      const value = Object.hasOwn(environment, name) ? environment[name] : undefined;
      if (value !== undefined && (value !== '' || operator !== ':-')) {
        substituted.push(value);
        return value;
      }
      if (fallback !== undefined) return fallback;
      const cure = `Set it, or give a default: \${${name}:default}.`;
      problems.push(file.problem(path, `The environment variable ${name} is not set.`, cure));
      return match;
    });

  const expand = (value: unknown, path: Path): unknown => {
    if (typeof value === 'string') return expandText(value, path);
    if (Array.isArray(value)) return value.map((item, at) => expand(item, [...path, at]));
    if (!isObject(value)) return value;
    const members = Object.entries(value);
    return Object.fromEntries(members.map(([key, item]) => [key, expand(item, [...path, key])]));
  };

  const value = expand(file.value, []);
  if (problems.length > 0) throw new ConfigError(problems);
  return { value, substituted };
}

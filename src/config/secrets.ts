import { isAbsolute } from 'node:path';

const SECRET_NAME = /KEY|TOKEN|SECRET|PASSW|PASS$|CREDENTIAL|AUTH(?!OR)|DSN/i;
const URL_WITH_PASSWORD = /:\/\/[^/@\s]*:[^/@\s]+@/;
/** Masking anything shorter would blot out ordinary words and numbers. */
const MIN_LENGTH = 8;

/** The values that may be credentials: what `${…}` expanded to, and variables named like one. */
export function secretsAmong(
  substituted: readonly string[],
  environments: readonly Readonly<Record<string, string | undefined>>[],
): string[] {
  const named = environments
    .flatMap((environment) => Object.entries(environment))
    .filter(([name, value = '']) => isSecretName(name) || URL_WITH_PASSWORD.test(value))
    .map(([, value = '']) => value);
  // Logs are masked line by line.
  const lines = [...substituted.filter((value) => !isAbsolute(value)), ...named]
    .flatMap((value) => value.split(/\r?\n/))
    .filter((value) => value.length >= MIN_LENGTH);
  return [...new Set(lines)];
}

export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

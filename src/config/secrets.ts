import { isAbsolute } from 'node:path';
import type { WrittenOperations } from './operations.js';
import type { WrittenUpstream } from './upstream.js';

const SECRET_NAME = /KEY|TOKEN|SECRET|PASSW|PASS$|CREDENTIAL|AUTH(?!OR(?!I[SZ]))|DSN/i;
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

/** The credentials that are written into an entry's headers and OAuth settings. */
export function credentialsOf({ headers = {}, oauth }: WrittenUpstream): string[] {
  const values = Object.entries(headers)
    .filter(([name]) => isSecretName(name) || /^(authorization|cookie)$/i.test(name))
    .map(([, value]) => value.replace(/^(Bearer|Basic|Token) +/i, ''));
  return oauth?.client_secret ? [...values, oauth.client_secret] : values;
}

/**
 * The values to take out of messages. That needs more care than masking a log, so a path, a URL or
 * a word such as `production` counts only if the config names it like a credential.
 */
export function upstreamSecretsAmong(
  upstreams: readonly WrittenUpstream[],
  substituted: readonly string[],
  inherited: Readonly<Record<string, string | undefined>>,
): string[] {
  const named = (values: Readonly<Record<string, string | undefined>>) =>
    Object.entries(values).flatMap(([name, value]) => (value && isSecretName(name) ? value : []));
  const handed = upstreams.flatMap(({ env = {}, headers = {} }) =>
    Object.values({ ...env, ...headers }),
  );
  const written = JSON.stringify(upstreams);
  const expanded = substituted.filter((value) =>
    written.includes(JSON.stringify(value).slice(1, -1)),
  );
  const candidates = [
    ...upstreams.flatMap((upstream) => [
      ...named(upstream.env ?? {}),
      ...credentialsOf(upstream),
      ...flaggedArguments(upstream),
    ]),
    ...named(inherited).filter((value) => !/^[a-z-]+$/.test(value)),
    ...expanded.filter((value) => value.length >= 12 && isOpaque(value)),
    ...handed.filter((value) => value.length >= 20 && isOpaque(value)),
    ...[...written.matchAll(/:\/\/[^/@\s":]*:([^/@\s"]+)@/g)].map(([, password = '']) => password),
  ];
  const lines = candidates.flatMap((value) => value.split(/\r?\n/));
  return [...new Set(lines)].filter(
    (line) => line.length >= MIN_LENGTH && !PLACE.test(line) && !line.startsWith('-----'),
  );
}

/** A path, or a URL with nothing but a host and a path. */
const PLACE = /^([.~]{0,2}\/[\w./ @-]*|[A-Za-z]:\\.*|https?:\/\/[\w.:/-]*)$/;

const isOpaque = (value: string) =>
  !/\s|:\/\/|^[a-z\d.-]+\.[a-z]+(:\d+)?$|@.*\./.test(value) &&
  /\d/.test(value) &&
  /[A-Za-z]/.test(value);

/** The values of flags such as `--api-key VALUE` and `--token=VALUE`. */
function flaggedArguments({ command }: WrittenUpstream): string[] {
  const words = Array.isArray(command) ? command : [];
  return words.flatMap((word, at) => {
    const [, flag = '', value = words[at + 1] ?? ''] = /^--([\w-]+)(?:=(.*))?$/.exec(word) ?? [];
    return /(key|token|secret|password)$/i.test(flag) && !value.startsWith('--') ? value : [];
  });
}

/** Those with which Gatekit reaches its store and its collector. */
export function ownCredentialsOf({ store, telemetry }: WrittenOperations): string[] {
  const password = store && URL.canParse(store.url) ? new URL(store.url).password : '';
  return [password, store?.secret ?? '', ...Object.values(telemetry.otlp?.headers ?? {})];
}

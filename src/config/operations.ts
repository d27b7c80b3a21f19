// The keys for running in production: the store, the admin API, telemetry and the management tools.
import { resolve } from 'node:path';
import { isConfidential } from '../protocol/network.js';
import { LOG_LEVELS, type LogLevel } from '../telemetry/levels.js';
import type { Problem } from './config-error.js';
import type { Config } from './model.js';
import { flag, httpUrl, listOf, mapping, port, text } from './schema-parts.js';
import type { SourceFile } from './source-file.js';

/** The server that the management tools belong to, for policies and audit records. */
export const OWN_SERVER = 'gatekit';

export interface WrittenOperations {
  watch: boolean;
  log: { level?: LogLevel; file?: string };
  store?: { url: string; prefix: string; secret?: string };
  admin?: { host: string; port: number; roles: { admin: string[]; viewer: string[] } };
  telemetry: {
    metrics?: boolean;
    otlp?: { url: string; headers: Record<string, string>; service: string; sample: number };
  };
  management?: {
    tools: 'beside' | 'instead';
    changes?: { role: string; commands: string[][]; urls: string[]; env: string[] };
  };
}

const words = (byDefault: string[]) => ({ ...listOf(text), default: byDefault });

export const operationsProperties = {
  watch: flag(true),
  log: mapping({ level: { enum: LOG_LEVELS }, file: text }, { default: {} }),
  store: mapping(
    {
      url: {
        type: 'string',
        pattern: '^rediss?://\\S+$',
        expected: 'a URL such as redis://127.0.0.1:6379',
      },
      prefix: { type: 'string', pattern: '^[\\w.:-]+$', default: 'gatekit', expected: 'a word' },
      secret: { type: 'string', minLength: 32, expected: 'at least 32 random characters' },
    },
    { required: ['url'] },
  ),
  admin: mapping(
    {
      host: {
        enum: ['127.0.0.1', '::1', 'localhost'],
        default: '127.0.0.1',
        expected: '127.0.0.1 or ::1; from elsewhere, reach it through a tunnel or a proxy',
      },
      port: { ...port, default: 9464 },
      roles: mapping({ admin: words(['admin']), viewer: words(['viewer']) }, { default: {} }),
    },
    { expected: 'a mapping such as { port: 9464 }' },
  ),
  telemetry: mapping(
    {
      metrics: flag(),
      otlp: mapping(
        {
          url: httpUrl,
          headers: { type: 'object', additionalProperties: text, default: {} },
          service: { ...text, default: 'gatekit' },
          sample: {
            type: 'number',
            minimum: 0,
            maximum: 1,
            default: 1,
            expected: 'a share from 0 to 1',
          },
        },
        { required: ['url'] },
      ),
    },
    { default: {} },
  ),
  management: mapping(
    {
      tools: { enum: ['beside', 'instead'], default: 'beside' },
      changes: mapping({
        role: { ...text, default: 'admin' },
        commands: {
          ...listOf({
            ...listOf(text),
            minItems: 1,
            expected: 'a command as a list, such as [npx, -y, "@scope/server-*"]',
          }),
          default: [],
        },
        urls: words([]),
        env: words([]),
      }),
    },
    { expected: 'a mapping such as { tools: beside }' },
  ),
};

export function* operationsProblems(
  file: SourceFile,
  written: WrittenOperations,
  servers: readonly string[],
): Generator<Problem> {
  const { telemetry, admin, management, store } = written;
  if (telemetry.metrics && !admin)
    yield file.keyProblem(
      ['telemetry', 'metrics'],
      'Metrics are served on the admin port, which is off.',
      'Add "admin: {}".',
    );
  for (const [path, url] of [
    [['store', 'url'], store?.url],
    [['telemetry', 'otlp', 'url'], telemetry.otlp?.url],
  ] as const)
    if (url !== undefined && !URL.canParse(url))
      yield file.problem(path, 'This is not a URL.', 'Check its host and port.');
  if (
    telemetry.otlp &&
    Object.keys(telemetry.otlp.headers).length > 0 &&
    !isConfidential(telemetry.otlp.url)
  )
    yield file.problem(
      ['telemetry', 'otlp', 'url'],
      'Its headers would cross the network in the clear.',
      'Use https.',
    );
  if (management && servers.includes(OWN_SERVER))
    yield file.problem(
      ['upstreams', servers.indexOf(OWN_SERVER), 'name'],
      'The management tools have this name.',
      'Rename the server.',
    );
}

export function toOperations(
  written: WrittenOperations,
  directory: string,
): Pick<Config, keyof Omit<WrittenOperations, 'log'> | 'logLevel' | 'logFile'> {
  const { watch, log, store, admin, telemetry, management } = written;
  return {
    watch,
    logLevel: log.level,
    logFile: log.file && resolve(directory, log.file),
    store,
    admin,
    telemetry: { metrics: telemetry.metrics ?? admin !== undefined, otlp: telemetry.otlp },
    management,
  };
}

// An entry of "upstreams": its schema and its model.
import { durationSchema, parseDuration } from '../protocol/duration.js';
import type { JsonObject } from '../protocol/json.js';
import type { Era, RestartWhen, Share, UpstreamConfig } from './model.js';
import { duration, flag, mapping, namePart, text, whole } from './schema-parts.js';
import { sourceProperties, toSource, type WrittenSource } from './upstream-source.js';

export interface WrittenUpstream extends WrittenSource {
  name: string;
  era: Era;
  max_instances?: number;
  capabilities?: JsonObject;
  tags: string[];
  enabled: boolean;
  lazy: boolean;
  timeout: string;
  max_timeout?: string;
  start_timeout: string;
  prefix: boolean | string;
  aliases: Record<string, string>;
  synonyms: Record<string, string>;
  priority?: number;
  restart: RestartWhen;
  max_restarts?: number;
  restart_delay: string;
  health?: {
    interval: string;
    timeout: string;
    failures: number;
    tool?: string;
    arguments?: JsonObject;
  };
}

export const SERVER_NAME = /^(?!.*__)[A-Za-z0-9](?:[\w.-]*[A-Za-z0-9])?$/;
export const SERVER_NAME_RULE =
  'a name of letters, digits and "-", "." or "_" between them, without "__", which separates server from tool';

const DEFAULT_MAX_TIMEOUT_MS = parseDuration('1h');
/** No roots: a server applies them to every call, so one caller's would become everyone's. */
const SHARED_CAPABILITIES = { sampling: {}, elicitation: { form: {}, url: {} } };

export const upstreamSchema = mapping(
  {
    name: { type: 'string', pattern: SERVER_NAME.source, expected: SERVER_NAME_RULE },
    ...sourceProperties,
    era: { enum: ['auto', 'legacy', 'modern'], default: 'auto' },
    share: { enum: ['shared', 'subject', 'session'] },
    max_instances: whole(undefined, 1),
    capabilities: { type: 'object' },
    tags: { type: 'array', items: text, default: [] },
    enabled: flag(true),
    lazy: flag(false),
    timeout: duration('60s'),
    max_timeout: durationSchema,
    start_timeout: duration('30s'),
    prefix: {
      ...namePart,
      type: ['boolean', 'string'],
      default: true,
      expected: "false, or a word to use in place of the server's name",
    },
    aliases: { type: 'object', additionalProperties: namePart, default: {} },
    synonyms: { type: 'object', additionalProperties: text, default: {} },
    priority: { type: 'integer' },
    restart: { enum: ['never', 'on-failure', 'always'], default: 'on-failure' },
    max_restarts: whole(undefined, 0),
    restart_delay: duration('500ms'),
    health: mapping(
      {
        interval: duration('30s'),
        timeout: duration('5s'),
        failures: whole(2, 1),
        tool: text,
        arguments: { type: 'object' },
      },
      { dependencies: { arguments: ['tool'] } },
    ),
  },
  { required: ['name'], hints: { args: 'Put the arguments in the list under "command".' } },
);

/** A process is dear, while a remote session is cheap and may hold one user's state. */
export function shareOf({ share, url }: WrittenUpstream): Share {
  return share ?? (url === undefined ? 'shared' : 'subject');
}

export function toUpstream(written: WrittenUpstream, directory: string): UpstreamConfig {
  const {
    name,
    tags,
    era,
    capabilities = SHARED_CAPABILITIES,
    enabled,
    lazy,
    prefix,
    health,
  } = written;
  const source = toSource(written, directory);
  const remote = source.kind === 'url';
  const timeoutMs = parseDuration(written.timeout);
  return {
    name,
    tags,
    source,
    replicas: remote ? source.urls.length : (written.replicas ?? 1),
    era,
    share: shareOf(written),
    maxInstances: written.max_instances ?? (source.kind === 'command' ? 100 : 10_000),
    capabilities,
    enabled,
    lazy,
    timeoutMs,
    maxTimeoutMs: written.max_timeout
      ? parseDuration(written.max_timeout)
      : Math.max(timeoutMs, DEFAULT_MAX_TIMEOUT_MS),
    startTimeoutMs: parseDuration(written.start_timeout),
    prefix: prefix === true ? name : prefix || undefined,
    aliases: new Map(Object.entries(written.aliases)),
    synonyms: new Map(Object.entries(written.synonyms)),
    priority: written.priority ?? 0,
    restart: {
      when: written.restart,
      // An outage elsewhere ends without anyone restarting the gateway.
      max: written.max_restarts ?? (remote ? Number.POSITIVE_INFINITY : 5),
      delayMs: parseDuration(written.restart_delay),
    },
    health: health && {
      intervalMs: parseDuration(health.interval),
      timeoutMs: parseDuration(health.timeout),
      failures: health.failures,
      call: health.tool ? { name: health.tool, arguments: health.arguments ?? {} } : undefined,
    },
  };
}

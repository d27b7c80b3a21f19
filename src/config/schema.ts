// gatekit.yaml as it is written, after defaults. model.ts is what the rest of the code sees.
import { durationSchema } from '../protocol/duration.js';
import type { JsonObject } from '../protocol/json.js';
import { DEFAULT_LIMITS } from '../protocol/limits.js';
import { type Collisions, LOG_LEVELS, type LogLevel, type RestartWhen } from './model.js';

export interface WrittenConfig {
  state_dir: string;
  log: { level?: LogLevel };
  limits: Record<'message_bytes' | 'depth' | 'pending_requests' | 'buffer_bytes', number>;
  startup_wait: string;
  shutdown_wait: string;
  naming: WrittenNaming;
  upstreams: WrittenUpstream[];
  pipeline: WrittenPlugin[];
}

export interface WrittenNaming {
  style?: 'prefix' | 'suffix';
  separator?: string;
  template?: string;
  collisions: Collisions;
  max_length: number;
}

export interface WrittenUpstream {
  name: string;
  command: [string, ...string[]];
  cwd: string;
  env: Record<string, string>;
  inherit_env: boolean;
  tags: string[];
  enabled: boolean;
  lazy: boolean;
  timeout: string;
  max_timeout?: string;
  start_timeout: string;
  prefix: boolean | string;
  aliases: Record<string, string>;
  priority?: number;
  restart: RestartWhen;
  max_restarts: number;
  restart_delay: string;
  health?: {
    interval: string;
    timeout: string;
    failures: number;
    tool?: string;
    arguments?: JsonObject;
  };
}

export interface WrittenPlugin {
  use: string;
  with: JsonObject | null;
  servers?: string[];
  except?: string[];
  critical: boolean;
  mode: 'enforce' | 'shadow';
  timeout: string;
}

export const SERVER_NAME = /^(?!.*__)[A-Za-z0-9](?:[\w.-]*[A-Za-z0-9])?$/;
export const SERVER_NAME_RULE =
  'a name of letters, digits and "-", "." or "_" between them, without "__", which separates server from tool';

const STDIO_ONLY = 'This version of Gatekit speaks stdio only.';

const mapping = (properties: object, more: object = {}) => ({
  type: 'object',
  additionalProperties: false,
  properties,
  ...more,
});
const text = { type: 'string', minLength: 1 };
const flag = (byDefault: boolean) => ({ type: 'boolean', default: byDefault });
const duration = (byDefault: string) => ({ ...durationSchema, default: byDefault });
const whole = (byDefault: number, minimum: number, maximum?: number) => ({
  type: 'integer',
  default: byDefault,
  minimum,
  maximum,
  expected: `a whole number from ${minimum} ${maximum ? `to ${maximum}` : 'up'}`,
});
const serverName = { type: 'string', pattern: SERVER_NAME.source, expected: SERVER_NAME_RULE };
const namePart = {
  type: 'string',
  pattern: '^[\\w.:/-]+$',
  expected: 'letters, digits and the characters _ - . : /',
};

const upstream = mapping(
  {
    name: serverName,
    command: {
      type: 'array',
      minItems: 1,
      items: { type: 'string' },
      expected: 'the program and its arguments as a list, such as [node, server.js]',
    },
    cwd: { ...text, default: '.' },
    env: { type: 'object', additionalProperties: { type: 'string' }, default: {} },
    inherit_env: flag(false),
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
    priority: { type: 'integer' },
    restart: { enum: ['never', 'on-failure', 'always'], default: 'on-failure' },
    max_restarts: whole(5, 0),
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
  {
    required: ['name', 'command'],
    hints: {
      url: STDIO_ONLY,
      headers: STDIO_ONLY,
      args: 'Put the arguments in the list under "command".',
    },
  },
);

const serverList = { type: 'array', items: text, minItems: 1 };
const plugin = mapping(
  {
    use: { ...text, expected: 'a built-in plugin, a path or a package' },
    with: {
      type: ['object', 'null'],
      default: null,
      expected: "a mapping of the plugin's options",
    },
    servers: serverList,
    except: serverList,
    critical: flag(true),
    mode: { enum: ['enforce', 'shadow'], default: 'enforce' },
    timeout: duration('5s'),
  },
  { required: ['use'], expected: 'an entry such as "- use: pii"' },
);

export const configSchema = mapping(
  {
    listen: mapping(
      { transport: { enum: ['stdio'], expected: 'stdio, the only transport in this version' } },
      { hints: { host: STDIO_ONLY, port: STDIO_ONLY } },
    ),
    state_dir: { ...text, default: '.gatekit' },
    log: mapping({ level: { enum: LOG_LEVELS } }, { default: {} }),
    limits: mapping(
      {
        // The maximums are the longest string, and a depth, that V8 handles with room to spare.
        message_bytes: whole(DEFAULT_LIMITS.messageBytes, 1024, 256 * 1024 * 1024),
        depth: whole(DEFAULT_LIMITS.depth, 8, 1000),
        pending_requests: whole(DEFAULT_LIMITS.pendingRequests, 4),
        buffer_bytes: whole(DEFAULT_LIMITS.bufferBytes, 2 * 1024 * 1024),
      },
      { default: {} },
    ),
    startup_wait: duration('2s'),
    shutdown_wait: duration('5s'),
    naming: mapping(
      {
        style: { enum: ['prefix', 'suffix'] },
        separator: namePart,
        template: {
          type: 'string',
          pattern: '^([\\w.:/-]|\\{server\\})*\\{tool\\}([\\w.:/-]|\\{server\\})*$',
          expected: 'a quoted template with {tool} once, such as "mcp_{server}_{tool}"',
        },
        collisions: { enum: ['error', 'first', 'last', 'priority'], default: 'error' },
        max_length: whole(64, 16),
      },
      { default: {} },
    ),
    upstreams: { type: 'array', items: upstream, default: [] },
    pipeline: { type: 'array', items: plugin, default: [] },
  },
  {
    expected: 'a mapping with the keys "upstreams" and "pipeline"',
    hints: {
      store: 'This version of Gatekit has only the embedded store.',
      plugins: 'List plugins under "pipeline".',
      servers: 'List servers under "upstreams".',
      mcpServers: 'List servers under "upstreams".',
    },
  },
);

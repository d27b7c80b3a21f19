import { join, resolve } from 'node:path';
import {
  durationSchema,
  type Host,
  mappingSchema as mapping,
  sizeSchema,
  textSchema as text,
  urlSchema,
} from 'gatekit/plugin';

export const FORMATS = [
  'json',
  'csv',
  'text',
  'cef',
  'ocsf',
  'classic-json',
  'classic-csv',
  'classic-text',
] as const;
/** By default. */
export const MAX_BODY_BYTES = 65_536;
const BODIES = ['params', 'result', 'error'] as const;
export type Body = (typeof BODIES)[number];
export type FormatName = (typeof FORMATS)[number];
export const EVENTS = [
  'request',
  'outcome',
  'start',
  'stop',
  'reload',
  'admin',
  'outage',
  'retention',
  'checkpoint',
];

export interface CsvOptions {
  delimiter?: string;
  quote?: string;
  quoting?: 'minimal' | 'all' | 'nonnumeric' | 'none';
  escape?: string;
  null?: string;
}

export interface SinkOptions {
  name?: string;
  servers?: string[];
  except?: string[];
  rotate?: { size: string; files: number };
  csv?: CsvOptions;
  bodies?: string[];
  max_body_bytes?: number;
  file?: string;
  syslog?: string;
  webhook?: string;
  format: FormatName;
  events?: string[];
  headers?: Record<string, string>;
  batch?: number;
  wait?: string;
  array?: boolean;
  ca?: string;
}

export interface Options {
  file?: string;
  bodies: boolean | Body[];
  max_body_bytes: number;
  durability: 'process' | 'fsync';
  key_file?: string;
  checkpoints: { records: number; interval: string };
  rotate: { size?: string; daily: boolean; compress: boolean };
  retain: { age?: string; files?: number };
  sinks: SinkOptions[];
}

const character = { type: 'string', pattern: '^[^\\w\\r\\n]$', expected: 'one sign' };
const servers = { type: 'array', minItems: 1, items: text };

const sink = mapping({
  name: text,
  servers,
  except: servers,
  rotate: mapping(
    { size: sizeSchema, files: { type: 'integer', minimum: 1, maximum: 1000 } },
    { required: ['size', 'files'] },
  ),
  csv: mapping({
    delimiter: character,
    quote: character,
    quoting: { enum: ['minimal', 'all', 'nonnumeric', 'none'] },
    escape: character,
    null: { type: 'string' },
  }),
  bodies: { type: 'array', items: { enum: ['request', 'response', 'notification'] } },
  max_body_bytes: { type: 'integer', minimum: 1 },
  file: text,
  syslog: {
    type: 'string',
    pattern: '^(udp|tcp|tls)://[^/\\s]+$',
    expected: 'an address such as udp://host:514, tcp://host:601 or tls://host:6514',
  },
  webhook: urlSchema,
  format: { enum: FORMATS, default: 'json' },
  events: { type: 'array', minItems: 1, items: { enum: EVENTS } },
  headers: {
    type: 'object',
    additionalProperties: { type: 'string', pattern: '^[ -~]*$', expected: 'one line of ASCII' },
  },
  batch: { type: 'integer', minimum: 1, maximum: 10_000 },
  wait: durationSchema,
  array: { type: 'boolean' },
  ca: text,
});

export const schema = mapping({
  file: text,
  bodies: { type: ['boolean', 'array'], items: { enum: BODIES }, default: false },
  max_body_bytes: {
    type: 'integer',
    minimum: 1,
    maximum: 32 * 1024 * 1024,
    default: MAX_BODY_BYTES,
  },
  durability: { enum: ['process', 'fsync'], default: 'process' },
  key_file: text,
  checkpoints: mapping(
    {
      records: { type: 'integer', minimum: 1, maximum: 1_000_000, default: 1000 },
      interval: { ...durationSchema, default: '5s' },
    },
    { default: {} },
  ),
  rotate: mapping(
    {
      size: sizeSchema,
      daily: { type: 'boolean', default: false },
      compress: { type: 'boolean', default: false },
    },
    { default: {} },
  ),
  retain: mapping({ age: durationSchema, files: { type: 'integer', minimum: 1 } }, { default: {} }),
  sinks: { type: 'array', items: sink, default: [] },
});

export const bodiesIn = ({ bodies }: Options): readonly Body[] =>
  bodies === true ? BODIES : bodies || [];

export function logPath({ file }: Options, host: Pick<Host, 'configDir' | 'stateDir'>): string {
  return file ? resolve(host.configDir, file) : join(host.stateDir, 'audit.jsonl');
}

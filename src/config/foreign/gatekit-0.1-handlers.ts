// The eight handlers of Gatekit 0.1, as options of Gatekit's own plugins.
import { realpathSync } from 'node:fs';
import { dirname } from 'node:path';
import type { JsonObject } from '../../protocol/json.js';
import { literal } from '../template.js';
import { pathFrom } from './client-server.js';
import { unlessEmpty } from './draft.js';
import type { Section } from './section.js';

/** In the order that breaks a tie. */
export const CATEGORIES = ['middleware', 'security', 'auditing'] as const;
export type Category = (typeof CATEGORIES)[number];

interface Handler {
  readonly category: Category;
  readonly use?: string;
  readonly label?: string;
  readonly priority?: number;
  /** Those of its plugin or, for an auditor, of its sink. Undefined if it would do nothing. */
  options(config: Section): JsonObject | undefined;
}

type Detectors = Readonly<Record<string, readonly string[]>>;

const ACTIONS = { redact: 'redact', block: 'block', audit_only: 'log' };
const TOOL_NAME = /^[a-zA-Z][\w-]*$/;
const TRACE_FIELDS = [
  'server',
  'tool',
  'params',
  'response_size',
  'duration',
  'request_id',
  'timestamp',
];
const PII: Detectors = {
  email: ['email'],
  phone: ['phone'],
  credit_card: ['card'],
  ip_address: ['ip'],
  national_id: ['ssn', 'nino', 'sin'],
};
const SECRETS: Detectors = {
  aws_access_keys: ['aws_access_key'],
  github_tokens: ['github_token'],
  google_api_keys: ['google_api_key'],
  jwt_tokens: ['jwt'],
  openai_api_keys: ['openai_key'],
  slack_tokens: ['slack_token'],
  ssh_private_keys: ['private_key'],
  private_keys: ['private_key'],
};
const INJECTIONS: Detectors = {
  delimiter_injection: ['role_delimiter'],
  role_manipulation: ['role_change'],
  context_hijacking: ['instruction_override'],
};

const markerOf = (what: string) => `[${what} REDACTED by Gatekit]`;
const same = (...words: string[]) => Object.fromEntries(words.map((word) => [word, word]));

export const HANDLERS: Readonly<Record<string, Handler>> = {
  basic_pii_filter: {
    category: 'security',
    use: 'pii',
    label: 'Basic PII Filter',
    options(config) {
      const on = switchedOn(config.section('pii_types'), PII);
      const markers = on.flatMap((name) =>
        (PII[name] ?? []).map((type) => [type, markerOf(name.toUpperCase())]),
      );
      return filterOf(config, on, PII, {
        base64: base64Of(config),
        markers: Object.fromEntries(markers),
      });
    },
  },
  basic_secrets_filter: {
    category: 'security',
    use: 'secrets',
    label: 'Basic Secrets Filter',
    options(config) {
      const table = config.section('entropy_detection');
      const entropy = {
        threshold: table.number('threshold') ?? 5,
        min_length: table.number('min_length') ?? 20,
      };
      return filterOf(config, switchedOn(config.section('secret_types'), SECRETS), SECRETS, {
        entropy: table.flag('enabled') ? entropy : undefined,
        base64: base64Of(config),
        marker: markerOf('SECRET'),
      });
    },
  },
  basic_prompt_injection_defense: {
    category: 'security',
    use: 'injection',
    label: 'Basic Prompt Injection Defense',
    options: (config) =>
      filterOf(config, switchedOn(config.section('detection_methods'), INJECTIONS), INJECTIONS, {
        sensitivity: config.choice('sensitivity', same('relaxed', 'standard', 'strict')),
        base64: 'block',
        marker: markerOf('PROMPT INJECTION'),
      }),
  },
  tool_manager: {
    category: 'middleware',
    use: 'tools',
    label: 'Tool Manager',
    options: allowListOf,
  },
  call_trace: {
    category: 'middleware',
    use: 'trace',
    label: 'Call Trace',
    priority: 90,
    options(config) {
      const fields = config.section('trace_fields');
      return {
        fields: TRACE_FIELDS.filter((field) => fields.flag(field) ?? true),
        max_param_length: config.number('max_param_length'),
      };
    },
  },
  audit_jsonl: {
    category: 'auditing',
    options(config) {
      const sides = ['request', 'response', 'notification'];
      const bodies = unlessEmpty(sides.filter((side) => config.flag(`include_${side}_body`)));
      const size = config.number('max_body_size') ?? 10_240;
      return sinkOf(config, 'classic-json', {
        bodies,
        max_body_bytes: (bodies && size) || undefined,
      });
    },
  },
  audit_csv: {
    category: 'auditing',
    options(config) {
      const table = config.section('csv_config');
      const csv = {
        delimiter: table.text('delimiter'),
        quote: table.text('quote_char'),
        quoting: table.choice('quote_style', same('minimal', 'all', 'nonnumeric', 'none')),
        escape: table.text('escape_char'),
        null: table.text('null_value'),
      };
      return sinkOf(config, 'classic-csv', { csv: unlessEmpty(csv) });
    },
  },
  audit_human_readable: {
    category: 'auditing',
    options: (config) => sinkOf(config, 'classic-text'),
  },
};

/** A detector that is left out keeps its default, but one with an empty mapping is off. */
function switchedOn(table: Section, detectors: Detectors): string[] {
  return Object.keys(detectors).filter((name) =>
    table.has(name) ? table.section(name).flag('enabled') : name !== 'private_keys',
  );
}

const base64Of = (config: Section) => (config.flag('scan_base64') ? 'block' : false);

function filterOf(config: Section, on: string[], detectors: Detectors, more: JsonObject) {
  const types = [...new Set(on.flatMap((name) => detectors[name] ?? []))];
  const action = config.choice('action', ACTIONS) ?? 'redact';
  if (types.length > 0 || more.entropy) return { action, types, ...more };
  config.warn('', 'Each detector of this handler is off, so it is left out.');
  return undefined;
}

function allowListOf(config: Section): JsonObject {
  if (!config.has('tools')) config.lacks('tools');
  const allow: string[] = [];
  const shown = new Set<string>();
  const overrides: [string, JsonObject][] = [];
  for (const entry of config.sections('tools')) {
    const tool = entry.plain('tool') ?? entry.lacks('tool') ?? 'tool';
    const name = entry.plain('display_name');
    const override = unlessEmpty({ name, description: entry.text('display_description') });
    if (![tool, name ?? tool].every((one) => TOOL_NAME.test(one)))
      entry.fail([], 'This is no name for a tool.', 'Use letters, digits, _ and -.');
    if (allow.includes(tool) || shown.has(name ?? tool))
      entry.fail([], `Two entries have the name "${name ?? tool}".`, 'Remove or rename one.');
    allow.push(tool);
    shown.add(name ?? tool);
    if (override) overrides.push([tool, entry.yields(override)]);
  }
  return { allow, overrides: unlessEmpty(Object.fromEntries(overrides)) };
}

function sinkOf(config: Section, format: string, more: JsonObject = {}): JsonObject {
  const file = config.plain('output_file') ?? config.lacks('output_file') ?? '';
  return { file: pathIn(config, file, true), format, rotate: { size: '10MB', files: 5 }, ...more };
}

/** From the folder that the config really is in, past any link to it. */
export function pathIn({ draft }: Section, path: string, expands: boolean): string {
  const pieces = expands ? path.split(/\$\{([A-Za-z_]\w*)\}|\$([A-Za-z_]\w*)/) : [path];
  const text = pieces
    .map((piece = '', at) => (at % 3 === 0 ? literal(piece) : piece && `\${${piece}}`))
    .join('');
  return pathFrom(dirname(realpathSync(draft.file.name)), text.replace(/^\$~/, '~'));
}

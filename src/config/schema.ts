// gatekit.yaml as it is written, after defaults. model.ts is what the rest of the code sees.
import type { JsonObject } from '../protocol/json.js';
import { DEFAULT_LIMITS } from '../protocol/limits.js';
import { listenSchema, type WrittenListen } from './listen.js';
import type { Collisions } from './model.js';
import { operationsProperties, type WrittenOperations } from './operations.js';
import { referenceProperties, type WrittenReferences } from './references.js';
import { duration, flag, mapping, namePart, text, whole } from './schema-parts.js';
import { upstreamSchema, type WrittenUpstream } from './upstream.js';

export interface WrittenConfig extends WrittenOperations, WrittenReferences {
  listen: WrittenListen;
  state_dir: string;
  limits: Record<
    'message_bytes' | 'depth' | 'values' | 'pending_requests' | 'buffer_bytes',
    number
  >;
  startup_wait: string;
  shutdown_wait: string;
  input_wait: string;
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

export interface WrittenPlugin {
  use: string;
  label?: string;
  with: JsonObject | null;
  servers?: string[];
  except?: string[];
  critical: boolean;
  mode: 'enforce' | 'shadow';
  timeout: string;
}

const serverList = { type: 'array', items: text, minItems: 1 };
const plugin = mapping(
  {
    use: { ...text, expected: 'a built-in plugin, a path or a package' },
    label: text,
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
  {
    required: ['use'],
    expected: 'an entry such as "- use: pii"',
    otherwise: 'Put the plugin\'s own options under "with".',
  },
);

export const configSchema = mapping(
  {
    // For editors.
    $schema: text,
    listen: listenSchema,
    state_dir: { ...text, default: '.gatekit' },
    ...referenceProperties,
    ...operationsProperties,
    limits: mapping(
      {
        // The maximums are the longest string, and a depth, that V8 handles with room to spare.
        message_bytes: whole(DEFAULT_LIMITS.messageBytes, 1024, 256 * 1024 * 1024),
        depth: whole(DEFAULT_LIMITS.depth, 8, 1000),
        values: whole(DEFAULT_LIMITS.values, 1000),
        pending_requests: whole(DEFAULT_LIMITS.pendingRequests, 4),
        buffer_bytes: whole(DEFAULT_LIMITS.bufferBytes, 2 * 1024 * 1024),
      },
      { default: {} },
    ),
    startup_wait: duration('2s'),
    shutdown_wait: duration('5s'),
    input_wait: duration('10m'),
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
    upstreams: {
      type: 'array',
      items: upstreamSchema,
      default: [],
      expected: 'a list, with "- name: …" for each server',
    },
    pipeline: { type: 'array', items: plugin, default: [] },
  },
  {
    expected: 'a mapping with the keys "upstreams" and "pipeline"',
    // A place to define anchors.
    patternProperties: { '^x-': {} },
    hints: {
      unresolved: 'Deal with each of these settings, then remove the key.',
      plugins: 'List plugins under "pipeline".',
      servers: 'List servers under "upstreams".',
      mcpServers: 'List servers under "upstreams".',
    },
  },
);

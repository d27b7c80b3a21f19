// The columns of Gatekit 0.1's logs, which have a line for a request and another for its response.
import { type Decision, type Json, stringifyJson } from 'gatekit/plugin';
import type { AuditRecord } from '../record.js';
import { csvRow } from './csv.js';
import type { FormatOptions, Layout } from './index.js';
import { word } from './text.js';

type Side = 'request' | 'response' | 'notification';

const FILTERS = ['pii', 'secrets', 'injection'];
const ERRORS = new Map([
  [-32700, ['PARSE_ERROR', 'parse_error']],
  [-32600, ['INVALID_REQUEST_ERROR', 'invalid_request']],
  [-32601, ['METHOD_NOT_FOUND_ERROR', 'method_not_found']],
  [-32602, ['INVALID_PARAMS_ERROR', 'invalid_params']],
  [-32603, ['INTERNAL_ERROR', 'internal_error']],
]);
const COLUMNS = [
  'timestamp',
  'event_type',
  'request_id',
  'server_name',
  'method',
  'tool',
  'pipeline_outcome',
  'security_evaluated',
  'modified',
  'reason',
  'duration_ms',
  'response_status',
  'error_code',
  'error_message',
  'error_classification',
] as const;

const kindOfError = (code: number) =>
  ERRORS.get(code) ??
  (code >= -32099 && code <= -32000
    ? ['UPSTREAM_ERROR', 'server_error']
    : ['APPLICATION_ERROR', 'application_error']);

const sidesOf = ({ kind }: AuditRecord): Side[] =>
  kind === 'notification' ? ['notification'] : ['request', 'response'];

function stageOf(decision: Decision, side: Side, forwarded: boolean) {
  const { plugin, label = plugin, action, changed, code, detections } = decision;
  const isSecurity = FILTERS.includes(plugin);
  // A refusal that came after the request was sent is the response's alone.
  const endedHere = side === 'response' || !forwarded;
  let outcome = 'allowed';
  if (changed === 'both' || changed === (side === 'response' ? 'answer' : 'params'))
    outcome = 'modified';
  if (endedHere && action === 'denied')
    outcome = isSecurity ? 'blocked' : 'completed_by_middleware';
  if (endedHere && action === 'failed') outcome = 'error';
  return {
    plugin: label,
    type: isSecurity ? 'security' : 'middleware',
    processing_time_ms: null,
    outcome,
    error_type: outcome === 'error' ? code : null,
    security_evaluated: isSecurity,
    reason: `[${outcome}]`,
    allowed: isSecurity ? outcome !== 'blocked' : null,
    metadata: outcome !== 'allowed' && detections ? { detections } : {},
  };
}

function eventOf(record: AuditRecord, side: Side) {
  const { decisions = [], forwarded = false, duration_ms: durationMs = 0, error_code } = record;
  const stages = decisions
    .filter(({ plugin, shadow }) => !shadow && plugin !== 'classic' && plugin !== 'audit')
    .map((decision) => stageOf(decision, side, forwarded));
  const first = (outcome: string) => stages.find((stage) => stage.outcome === outcome);
  const evaluated = stages.some((stage) => stage.security_evaluated);
  const outcome =
    ['blocked', 'completed_by_middleware', 'error', 'modified'].find(first) ??
    (evaluated ? 'allowed' : 'no_security');
  const isResponse = side === 'response';
  const code = isResponse ? error_code : undefined;
  const time = Date.parse(record.time) - (isResponse ? 0 : durationMs);
  const refusal = decisions.find(({ action, shadow }) => action === 'denied' && !shadow);
  return {
    timestamp: new Date(time).toJSON()?.replace('Z', '000Z') ?? word(record.time),
    event_type:
      outcome === 'blocked' && side !== 'notification'
        ? 'SECURITY_BLOCK'
        : `${side.toUpperCase()}${outcome === 'modified' ? '_MODIFIED' : ''}`,
    request_id: side === 'notification' ? null : record.id,
    server_name: record.server ?? null,
    method: record.method,
    tool: record.method === 'tools/call' ? (record.target ?? undefined) : undefined,
    pipeline_outcome: outcome,
    security_evaluated: evaluated,
    modified: first('modified') !== undefined,
    pipeline: {
      pipeline_outcome: outcome,
      blocked_at_stage: first('blocked')?.plugin ?? null,
      completed_by: first('completed_by_middleware')?.plugin ?? null,
      total_time_ms: null,
      had_security_plugin: evaluated,
      stages,
    },
    reason: stages.map((stage) => `[${stage.plugin}] ${stage.reason}`).join(' | ') || outcome,
    duration_ms: isResponse ? Math.round(durationMs) : undefined,
    response_status: isResponse ? (code === undefined ? 'success' : 'error') : undefined,
    error_code: code,
    error_message: code === undefined ? undefined : (record.error?.message ?? refusal?.reason),
  };
}

/** Only an exchange has lines. */
const eachSide = (line: (record: AuditRecord, side: Side) => string) => (record: AuditRecord) =>
  record.event === 'outcome'
    ? sidesOf(record)
        .map((side) => line(record, side))
        .join('\n')
    : undefined;

export function json({ bodies = [], max_body_bytes: maxBytes }: FormatOptions): Layout {
  const capped = (body: Json | undefined) =>
    body !== undefined && maxBytes && Buffer.byteLength(stringifyJson(body)) > maxBytes
      ? { _truncated: true, preview: `${stringifyJson(body).slice(0, maxBytes)}...[truncated]` }
      : body;
  return {
    render: eachSide((record, side) => {
      const event = eventOf(record, side);
      if (event.error_code !== undefined && event.event_type !== 'SECURITY_BLOCK')
        event.event_type = kindOfError(event.error_code)[0] as string;
      const body = side === 'response' ? (record.result ?? record.error) : record.params;
      return stringifyJson({
        ...event,
        [`${side}_body`]: bodies.includes(side) ? capped(body) : undefined,
      });
    }),
  };
}

export function csv(options: FormatOptions): Layout {
  const row = csvRow(options.csv);
  return {
    header: row(COLUMNS),
    render: eachSide((record, side) => {
      const event = eventOf(record, side);
      const code = event.error_code;
      const all = { ...event, error_classification: code && kindOfError(code)[1] };
      return row(COLUMNS.map((column) => all[column]));
    }),
  };
}

export function text(): Layout {
  return {
    render: eachSide((record, side) => {
      const { timestamp, event_type, method, tool, server_name, pipeline_outcome, error_code } =
        eventOf(record, side);
      const names = [method, tool, server_name].filter(Boolean).map(word);
      const verdict = pipeline_outcome.toUpperCase();
      return [
        `${timestamp.slice(0, 19).replace('T', ' ')} UTC`,
        `${event_type}: ${names.join(' - ')}`,
        error_code === undefined ? verdict : `${verdict} (error ${error_code})`,
      ].join(' - ');
    }),
  };
}

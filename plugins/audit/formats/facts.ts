// What every format says of a record, whatever its event.
import { type Decision, stringifyJson } from 'gatekit/plugin';
import type { AuditRecord } from '../record.js';

/** The decision that refused the exchange, or else the one that named a rule. */
export function decisiveOf({ decisions = [] }: AuditRecord): Decision | undefined {
  const enforced = decisions.filter(({ shadow }) => !shadow);
  return (
    enforced.find(({ action }) => action === 'denied' || action === 'failed') ??
    enforced.find(({ rule }) => rule !== undefined)
  );
}

export function detectionsOf({ decisions = [] }: AuditRecord): [type: string, count: number][] {
  return decisions.flatMap(({ detections }) => (detections ? Object.entries(detections) : []));
}

export const approvalOf = ({ decisions = [] }: AuditRecord) =>
  decisions.find(({ approval }) => approval)?.approval;

export function factsOf(record: AuditRecord) {
  const { event, decisions = [], details, params, jws } = record;
  const decisive = decisiveOf(record);
  const shadow = decisions.filter((one) => one.shadow && one.action !== 'allowed');
  return {
    time: record.time,
    event,
    outcome: record.outcome,
    subject: record.subject,
    authn: record.authn,
    client: record.client,
    source: record.source,
    server: record.server ?? undefined,
    method: record.method ?? record.action,
    target: record.target ?? undefined,
    plugin: decisive?.plugin,
    rule: decisive?.rule,
    code: decisive?.code,
    reason: decisive?.reason,
    detections:
      detectionsOf(record)
        .map(([type, count]) => `${type}:${count}`)
        .join(' ') || undefined,
    approver: approvalOf(record)?.approver,
    shadow:
      shadow
        .map(({ plugin, action, rule }) => [plugin, action, rule].filter(Boolean).join(':'))
        .join(' ') || undefined,
    duration_ms: record.duration_ms,
    request_bytes: record.request_bytes,
    response_bytes: record.response_bytes,
    error_code: record.error_code,
    tool_error: record.tool_error,
    arguments: params?.arguments === undefined ? undefined : stringifyJson(params.arguments),
    details: details ? stringifyJson(details) : jws,
    session: record.session,
    trace_id: record.trace_id,
    config: record.config,
    id: record.id,
    chain: record.chain,
    seq: record.seq,
    hash: record.hash,
  };
}

export type Facts = ReturnType<typeof factsOf>;

export type Severity = 'info' | 'notice' | 'warning';

export function severityOf(record: AuditRecord): Severity {
  if (record.outcome === 'denied' || record.event === 'outage') return 'warning';
  const isRoutine =
    record.outcome !== 'error' &&
    !record.tool_error &&
    record.event !== 'admin' &&
    detectionsOf(record).length === 0;
  return isRoutine ? 'info' : 'notice';
}

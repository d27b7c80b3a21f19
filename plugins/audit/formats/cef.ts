// ArcSight Common Event Format, version 0.
import { VERSION, visible } from 'gatekit/plugin';
import type { AuditRecord } from '../record.js';
import { factsOf, severityOf } from './facts.js';

const SEVERITIES = { info: 1, notice: 3, warning: 6 };

const inHeader = (text: string) => visible(text).slice(0, 512).replace(/[\\|]/g, '\\$&');
const inExtension = (value: unknown) =>
  visible(String(value)).slice(0, 4000).replace(/[\\=]/g, '\\$&');

export function render(record: AuditRecord): string {
  const facts = factsOf(record);
  const { event, outcome, method, source } = facts;
  const custom = [
    ['server', facts.server],
    ['rule', facts.rule],
    ['detections', facts.detections],
    ['approver', facts.approver],
    ['config', facts.config],
    ['record', `${facts.chain}/${facts.seq}`],
  ];
  const extension = [
    ['rt', Date.parse(facts.time)],
    ['externalId', facts.id],
    ['suser', facts.subject],
    [source?.includes(':') ? 'c6a2' : 'src', source],
    ['requestClientApplication', facts.client],
    ['requestMethod', method],
    ['request', facts.target],
    ['act', facts.code ?? (facts.tool_error ? 'tool_error' : undefined)],
    ['outcome', outcome],
    ['reason', facts.reason],
    ['in', facts.request_bytes],
    ['out', facts.response_bytes],
    ['msg', facts.details ?? facts.arguments],
    ...custom.flatMap(([label, value], at) =>
      value === undefined
        ? []
        : [
            [`cs${at + 1}Label`, label],
            [`cs${at + 1}`, value],
          ],
    ),
  ];
  const header = [
    'CEF:0',
    'Gatekit',
    'Gatekit',
    VERSION,
    [event, outcome].filter(Boolean).join(':'),
    method ?? event,
    SEVERITIES[severityOf(record)],
  ];
  const pairs = extension
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${key}=${inExtension(value)}`);
  return `${header.map((part) => inHeader(String(part))).join('|')}|${pairs.join(' ')}`;
}

// The stored format. Logs outlive releases: docs/audit-format.md specifies it.
import { hash } from 'node:crypto';
import { type Decision, type JsonObject, parseJson } from 'gatekit/plugin';
import { conform } from './conform.js';

export const FORMAT_VERSION = 1;
export const NO_HASH = '0'.repeat(64);
/** The length of `,"hash":"…"}`, with which every line ends. */
const SEAL_LENGTH = 75;

export interface AuditRecord {
  v: number;
  time: string;
  id: string;
  event: string;
  session?: string;
  subject?: string;
  authn?: string;
  client?: string;
  source?: string;
  direction?: string;
  kind?: string;
  server?: string | null;
  method?: string;
  target?: string | null;
  action?: string;
  outcome?: string;
  duration_ms?: number;
  request_bytes?: number;
  response_bytes?: number;
  error_code?: number;
  tool_error?: boolean;
  trace_id?: string;
  config?: string;
  decisions?: Decision[];
  forwarded?: boolean;
  bodies?: string;
  params?: JsonObject;
  result?: JsonObject;
  error?: JsonObject & { message?: string };
  details?: JsonObject;
  jws?: string;
  chain: string;
  seq: number;
  hash: string;
}

export function withoutBodies<T extends object>(record: T): T {
  const bodies = { params: undefined, result: undefined, error: undefined, bodies: 'withheld' };
  const hasBodies = 'params' in record || 'result' in record || 'error' in record;
  return hasBodies ? { ...record, ...bodies } : record;
}

/** A place in a chain. */
export interface Tip {
  readonly seq: number;
  readonly hash: string;
}

/** What a checkpoint signs: the record just before it. */
export interface Checkpoint extends Tip {
  readonly chain: string;
  readonly time: string;
  readonly id: string;
  /** The most records that the chain has between two checkpoints. */
  readonly every: number;
  readonly closed?: true;
}

/** What a `retention` record signs. */
export interface Retention {
  /** The time of the newest record that was deleted. */
  readonly through: string;
  /** For each chain that went on past the deleted files: its last record in them. */
  readonly tips: Readonly<Record<string, Tip>>;
}

/** Whether a line ends with its own hash. */
export const isSealed = (line: string) =>
  hash('sha256', `${line.slice(0, -SEAL_LENGTH)}}`) === line.slice(-66, -2);

const HEAD = /^\{"v":\d,"time":"[^"]{24}","id":"[^"]{36}","event":"[a-z]+"/;
/** Each of these is at a fixed distance from one end of the line, or from `seq`. */
const [TIME, ID, EVENT, PREV, CHAIN] = [15, 47, 94, -149, -46];

export interface Frame extends Tip {
  readonly version: number;
  readonly time: string;
  readonly id: string;
  readonly event: string;
  readonly chain: string;
  readonly prev: string;
}

/** The members at a line's two ends, read without parsing what lies between. */
export function frameOf(line: string): Frame | undefined {
  if (!HEAD.test(line) || !line.endsWith('"}')) return undefined;
  const prev = line.length + PREV;
  let digits = prev;
  while (digits > prev - 16 && line.charCodeAt(digits - 1) !== 0x3a) digits--;
  const chain = digits - '","seq":'.length + CHAIN;
  const seq = Number(line.slice(digits, prev));
  const isLaidOut =
    line.startsWith(',"prev":"', prev) &&
    line.startsWith('","hash":"', line.length - SEAL_LENGTH - 1) &&
    line.startsWith(',"chain":"', chain);
  if (!isLaidOut || !Number.isSafeInteger(seq) || seq < 1) return undefined;
  return {
    version: line.charCodeAt(5) - 0x30,
    time: line.slice(TIME, TIME + 24),
    id: line.slice(ID, ID + 36),
    event: line.slice(EVENT, line.indexOf('"', EVENT)),
    chain: line.slice(chain + 10, chain + 46),
    seq,
    prev: line.slice(prev + 9, prev + 73),
    hash: line.slice(-66, -2),
  };
}

const START = `{"v":${FORMAT_VERSION},"time":"`;

/** What a crash or a full disk leaves: the start of a record, or the zeros of a lost block. */
export function isTorn(line: string): boolean {
  const written = line.replace(/^\0+|\0+$/g, '');
  if (!written.startsWith(START) && !START.startsWith(written)) return false;
  try {
    JSON.parse(written);
    return false;
  } catch {
    return !/,"hash":"[\da-f]{64}"\}$/.test(written);
  }
}

/** One process may append to the line that another left unfinished. Returns the line's parts. */
export function untangle(line: string): string[] {
  let start = line.lastIndexOf(START);
  for (
    let tries = 0;
    start > 0 && tries < 16;
    tries++, start = line.lastIndexOf(START, start - 1)
  ) {
    const last = line.slice(start);
    if (frameOf(last) && isSealed(last)) return [...untangle(line.slice(0, start)), last];
  }
  return [line];
}

/** Undefined for a line that is no record. @throws for a format that this release cannot read */
export function parseRecord(line: string): AuditRecord | undefined {
  let record: Partial<AuditRecord> | null;
  try {
    // Only a body can hold a number that the native parser would round.
    record = (line.includes('"params":') ? parseJson : JSON.parse)(
      line,
    ) as Partial<AuditRecord> | null;
  } catch {
    return undefined;
  }
  if (
    typeof record?.v !== 'number' ||
    typeof record.event !== 'string' ||
    typeof record.time !== 'string'
  )
    return undefined;
  if (record.v > FORMAT_VERSION)
    throw new Error(`The log is in format ${record.v}, which a later Gatekit reads.`);
  conform(record as JsonObject);
  return record as AuditRecord;
}

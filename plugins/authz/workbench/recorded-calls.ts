// Reads audit logs as the questions that a policy was, or would have been, asked.
import {
  type Decision,
  isArray,
  isObject,
  type JsonObject,
  logsAt,
  parseJson,
  readLog,
  type ServerInfo,
  stringifyJson,
  type TargetKind,
} from 'gatekit/plugin';
import type { Effect } from '../policy-file.js';
import { argumentsOf, type Question } from '../question.js';

const KINDS = new Map<string, TargetKind>([
  ['tools/call', 'tool'],
  ['prompts/get', 'prompt'],
  ['resources/read', 'resource'],
  ['resources/subscribe', 'resource'],
]);

interface Outcome {
  time: string;
  subject: string;
  authn: string;
  roles?: string[];
  scopes?: string[];
  tags?: string[];
  annotations?: JsonObject;
  direction: string;
  server: string | null;
  method: string;
  target: string | null;
  outcome: string;
  decisions: Decision[];
  params?: JsonObject;
}

export interface RecordedCall {
  readonly question: Question;
  /** What the policy of the day did with it. With none in force, that is `allow`. */
  readonly effect: Effect;
  /** It went through, and was not just an error. */
  readonly succeeded: boolean;
}

export class RecordedCalls {
  /** Lines that are no record, such as a torn one. */
  unreadable = 0;
  records = 0;

  /** @param servers what the config says of them now, which counts before the log */
  constructor(
    private readonly paths: readonly string[],
    private readonly servers: readonly ServerInfo[] = [],
  ) {}

  async *[Symbol.asyncIterator](): AsyncGenerator<RecordedCall> {
    for (const log of logsAt(this.paths)) {
      for await (const { file, lines } of readLog(log)) {
        for (const line of lines) {
          const record = this.#parse(line, file);
          const call = record && this.#callOf(record);
          if (call) yield call;
        }
      }
    }
    if (this.records === 0)
      throw new Error(`There is no audit record in ${this.paths.join(', ')}.`);
  }

  #parse(line: string, file: string): Outcome | undefined {
    if (line.trim() === '') return undefined;
    let record: unknown;
    try {
      record = parseJson(line.trim());
    } catch {
      // Counted below.
    }
    if (!isObject(record) || typeof record.v !== 'number') {
      this.unreadable++;
      return undefined;
    }
    if (record.v !== 1)
      throw new Error(`${file} is in format ${record.v}, which a later Gatekit reads.`);
    this.records++;
    if (record.event !== 'outcome' || record.kind !== 'request') return undefined;
    if (isWellFormed(record)) return record as unknown as Outcome;
    this.unreadable++;
    return undefined;
  }

  #callOf(record: Outcome): RecordedCall | undefined {
    const {
      subject,
      authn,
      roles = [],
      scopes = [],
      tags = [],
      annotations,
      server,
      method,
      decisions,
    } = record;
    const kind = KINDS.get(method);
    const isAboutSomething = kind
      ? record.target !== null
      : record.direction === 'to-client' && method !== 'ping';
    // Those that were turned away unknown never had a policy's decision, and a pending one has it later.
    const undecided = decisions.some(
      ({ plugin, action, code, shadow }) =>
        code === 'approval_pending' || (plugin === 'authn' && action === 'denied' && !shadow),
    );
    if (server === null || authn === 'internal' || !isAboutSomething || undecided) return undefined;

    const target = kind && {
      kind,
      name: record.target ?? '',
      definition: annotations && { annotations },
    };
    const params = kind === 'resource' ? {} : intactParams(record);
    const question: Question = {
      identity: { subject, roles, scopes, method: authn },
      server: this.servers.find(({ name }) => name === server) ?? {
        name: server,
        tags,
        transport: 'stdio',
      },
      method,
      target,
      args: params && argumentsOf(method, params, target),
      now: Date.parse(record.time),
      lacksDefinition: kind === 'tool' && !annotations,
    };
    const enforced = decisions.filter(({ plugin, shadow }) => plugin === 'authz' && !shadow);
    const asked = enforced.some(({ approval, code }) => approval || code?.startsWith('approval_'));
    const denied = enforced.some(
      ({ action, code }) => action === 'denied' && !code?.startsWith('approval_'),
    );
    return {
      question,
      effect: denied ? 'deny' : asked ? 'ask' : 'allow',
      succeeded: ['allowed', 'modified'].includes(record.outcome),
    };
  }
}

/** False for a record that somebody has edited out of shape. */
function isWellFormed({
  time,
  subject,
  method,
  server,
  target,
  decisions,
  ...rest
}: JsonObject): boolean {
  const isText = (value: unknown) => typeof value === 'string';
  const { roles = [], scopes = [], tags = [], params = {}, annotations = {} } = rest;
  return (
    [time, subject, method, server ?? '', target ?? ''].every(isText) &&
    [roles, scopes, tags].every((list) => isArray(list) && list.every(isText)) &&
    [params, annotations].every(isObject) &&
    isArray(decisions) &&
    decisions.every((decision) => isObject(decision) && isText(decision.code ?? ''))
  );
}

/** A policy sees arguments before a filter does, so redacted ones do not say what it saw. */
function intactParams({ params, decisions }: Outcome): JsonObject | undefined {
  if (!params || 'gatekit/omitted' in params) return undefined;
  const filtered =
    decisions.some(({ detections }) => detections) &&
    /\[(REDACTED|TOKEN):/.test(stringifyJson(params));
  return filtered ? undefined : params;
}

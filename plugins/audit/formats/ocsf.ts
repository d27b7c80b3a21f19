// Open Cybersecurity Schema Framework 1.3.
import { stringifyJson, VERSION } from 'gatekit/plugin';
import type { AuditRecord } from '../record.js';
import { type Facts, factsOf, severityOf } from './facts.js';

const PRODUCT = { name: 'Gatekit', vendor_name: 'Gatekit', version: VERSION };
const SEVERITY_IDS = { info: 1, notice: 2, warning: 3 };
const [AUTHENTICATION, APPLICATION_LIFECYCLE, API_ACTIVITY] = [3002, 6002, 6003];
const [LOGON, READ, START, STOP, OTHER] = [1, 2, 3, 4, 99];
const [UNKNOWN, SUCCESS, FAILURE] = [0, 1, 2];

function classOf({ event, method, subject, source, client, session, server, target, id }: Facts) {
  const endpoint = source ? { ip: source } : { name: 'local' };
  if (method === 'authenticate' && server === undefined)
    return {
      class_uid: AUTHENTICATION,
      activity_id: LOGON,
      user: { name: subject },
      src_endpoint: endpoint,
      service: { name: PRODUCT.name },
    };
  if (method === undefined) {
    const activity = event === 'start' ? START : event === 'stop' ? STOP : OTHER;
    return {
      class_uid: APPLICATION_LIFECYCLE,
      activity_id: activity,
      activity_name: activity === OTHER ? event : undefined,
      app: PRODUCT,
    };
  }
  const reads = /\/(list|read|get)$/.test(method);
  return {
    class_uid: API_ACTIVITY,
    activity_id: reads ? READ : OTHER,
    activity_name: reads ? undefined : method,
    actor: { user: { name: subject }, app_name: client, session: session && { uid: session } },
    api: { operation: method, service: { name: server ?? PRODUCT.name }, request: { uid: id } },
    src_endpoint: endpoint,
    resources: target === undefined ? undefined : [{ name: target }],
  };
}

export function render(record: AuditRecord): string {
  const facts = factsOf(record);
  const { outcome, duration_ms: ms } = facts;
  const own = classOf(facts);
  const {
    event,
    authn,
    decisions,
    request_bytes,
    response_bytes,
    trace_id,
    config,
    params,
    details,
    jws,
    chain,
    hash,
  } = record;
  return stringifyJson({
    ...own,
    category_uid: Math.floor(own.class_uid / 1000),
    type_uid: own.class_uid * 100 + own.activity_id,
    time: Date.parse(facts.time),
    severity_id: SEVERITY_IDS[severityOf(record)],
    status_id:
      event === 'request'
        ? UNKNOWN
        : facts.tool_error || ['denied', 'error', 'cancelled'].includes(outcome ?? '')
          ? FAILURE
          : SUCCESS,
    status_code: facts.code ?? outcome,
    status_detail: facts.reason,
    duration: ms === undefined ? undefined : Math.round(ms),
    metadata: {
      version: '1.3.0',
      product: PRODUCT,
      uid: hash,
      correlation_uid: facts.id,
      sequence: facts.seq,
    },
    unmapped: {
      event,
      outcome,
      authn,
      decisions,
      request_bytes,
      response_bytes,
      trace_id,
      config,
      params,
      details,
      jws,
      chain,
    },
  });
}

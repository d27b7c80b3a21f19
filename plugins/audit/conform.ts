// A log may have been edited, and a plugin may report anything. Its records are still shown, so
// each member is given the type that readers count on.
import { isArray, isObject, type Json, type JsonObject, stringifyJson } from 'gatekit/plugin';

type Conform = (value: Json) => Json | undefined;

const text: Conform = (value) => (typeof value === 'string' ? value : stringifyJson(value));
const textOrNull: Conform = (value) => (value === null ? value : text(value));
const number: Conform = (value) => (typeof value === 'number' ? value : undefined);
const flag: Conform = (value) => (typeof value === 'boolean' ? value : undefined);
const all = (conform: Conform, names: string) =>
  names.split(' ').map((name) => [name, conform] as const);

function shape(...groups: (readonly [string, Conform])[][]): Conform {
  const members = new Map(groups.flat());
  return (value) => {
    if (!isObject(value)) return undefined;
    for (const name in value) {
      const conform = members.get(name);
      if (conform) value[name] = conform(value[name] ?? null);
    }
    return value;
  };
}

const counts: Conform = (value) =>
  isObject(value) && Object.values(value).every((count) => typeof count === 'number')
    ? value
    : undefined;

const decision = shape(
  all(text, 'plugin label action changed rule code reason'),
  all(flag, 'shadow'),
  all(counts, 'detections'),
  all(shape(all(text, 'id via status approver')), 'approval'),
);

const record = shape(
  all(text, 'id session subject authn client source direction kind method action outcome'),
  all(text, 'trace_id config bodies jws chain hash'),
  all(textOrNull, 'server target'),
  all(number, 'duration_ms request_bytes response_bytes error_code seq'),
  all(flag, 'tool_error forwarded'),
  all(shape(), 'params result details'),
  all(shape(all(text, 'message')), 'error'),
  all(
    (list) => (isArray(list) ? list.flatMap((one) => decision(one) ?? []) : undefined),
    'decisions',
  ),
);

/** In place. What should be text is spelled as JSON, and anything else of a wrong type is left out. */
export function conform(parsed: JsonObject): void {
  record(parsed);
}

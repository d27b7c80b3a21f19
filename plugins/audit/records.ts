import {
  type Context,
  type Decision,
  type Host,
  isObject,
  type JsonObject,
  type Outcome,
  stringifyJson,
} from 'gatekit/plugin';

/** Names come from clients, who could otherwise fill the disk with a few requests. */
const MAX_NAME_LENGTH = 2048;

export function requestRecord(ctx: Context, mask: Host['mask']): object {
  return commonFields('request', ctx, mask);
}

/** @param maxBodyBytes undefined records no bodies */
export function outcomeRecord(
  outcome: Outcome,
  maxBodyBytes: number | undefined,
  mask: Host['mask'],
): object {
  const { status, durationMs, params, result, error } = outcome;
  return {
    ...commonFields('outcome', outcome, mask),
    roles: unlessEmpty(outcome.identity.roles),
    scopes: unlessEmpty(outcome.identity.scopes),
    tags: unlessEmpty(outcome.server?.tags),
    annotations: hintsOf(outcome.target?.definition),
    outcome: status,
    forwarded: params !== undefined && outcome.server !== undefined,
    duration_ms: Math.round(durationMs * 1000) / 1000,
    error_code: error?.code,
    tool_error: result?.isError === true || undefined,
    decisions: outcome.decisions,
    ...(maxBodyBytes === undefined ? undefined : bodies(outcome, maxBodyBytes)),
  };
}

function unlessEmpty(words: readonly string[] | undefined) {
  return words?.length ? words : undefined;
}

/** Only the flags, which policies decide by. The rest is a server's free text. */
function hintsOf(definition: JsonObject | undefined): JsonObject | undefined {
  if (!definition?.inputSchema) return undefined;
  const { readOnlyHint, destructiveHint, idempotentHint, openWorldHint } = isObject(
    definition.annotations,
  )
    ? definition.annotations
    : {};
  const flag = (hint: unknown) => (typeof hint === 'boolean' ? hint : undefined);
  return {
    readOnlyHint: flag(readOnlyHint),
    destructiveHint: flag(destructiveHint),
    idempotentHint: flag(idempotentHint),
    openWorldHint: flag(openWorldHint),
  };
}

function commonFields(event: string, message: Context | Outcome, mask: Host['mask']): object {
  return {
    id: message.id,
    event,
    session: message.session.id,
    subject: message.identity.subject,
    authn: message.identity.method,
    source: message.address,
    direction: message.direction,
    kind: message.kind,
    server: message.server?.name ?? null,
    method: message.method.slice(0, MAX_NAME_LENGTH),
    target: message.target ? mask(message.target.name.slice(0, MAX_NAME_LENGTH)) : null,
  };
}

/** Taken from the outcome, so they are what the filters let through, wherever `audit` stands. */
function bodies({ status, decisions, params, result, error, kind }: Outcome, maxBytes: number) {
  if (status === 'denied' || decisions.some(leftSomethingIn)) return { bodies: 'withheld' };
  const capped = (body: JsonObject | undefined) => {
    const bytes = body ? Buffer.byteLength(stringifyJson(body)) : 0;
    return bytes <= maxBytes ? body : { 'gatekit/omitted': { bytes } };
  };
  return {
    params: capped(params),
    result: kind === 'request' ? capped(result) : undefined,
    error: capped(error?.toJSON()),
  };
}

/** A filter that only logs, runs in shadow mode or has failed lets values through. */
function leftSomethingIn({ action, shadow, detections, details }: Decision): boolean {
  return (
    action === 'failed' ||
    details?.left_in === true ||
    (detections !== undefined && (shadow || action !== 'modified'))
  );
}

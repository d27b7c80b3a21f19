// Proxies in front may decide by the headers, and Gatekit decides by the body: the two must agree.
import type { IncomingHttpHeaders } from 'node:http';
import { GatewayError } from '../../protocol/errors.js';
import { isArray, isObject, type Json, type JsonObject, memberAt } from '../../protocol/json.js';
import { decodeHeader, mirroredArguments, mirroredName } from '../../protocol/mirrored-headers.js';
import { META } from '../../protocol/modern.js';

export function versionMismatch(headers: IncomingHttpHeaders, params: JsonObject) {
  const version = memberAt(params, '_meta', META.version);
  return typeof version === 'string'
    ? mismatch(headers, 'mcp-protocol-version', version)
    : undefined;
}

export function routingMismatch(headers: IncomingHttpHeaders, method: string, params: JsonObject) {
  const name = mirroredName(method, params);
  return (
    mismatch(headers, 'mcp-method', method) ??
    (name === undefined ? undefined : mismatch(headers, 'mcp-name', name))
  );
}

export function argumentMismatch(
  headers: IncomingHttpHeaders,
  tool: JsonObject,
  params: JsonObject,
) {
  return mirroredArguments(tool, params)
    .map(([header, value]) =>
      mismatch(headers, header, isObject(value) || isArray(value) ? undefined : value),
    )
    .find(Boolean);
}

/** The error quotes neither value, as no filter has seen them. */
function mismatch(headers: IncomingHttpHeaders, name: string, expected: Json | undefined) {
  const header = headers[name];
  const given = typeof header === 'string' ? decodeHeader(header) : undefined;
  const agrees =
    expected === undefined
      ? header === undefined
      : given === String(expected) ||
        (typeof expected === 'number' &&
          /^-?\d+\.0+$/.test(given ?? '') &&
          Number(given) === expected);
  if (agrees) return undefined;
  const what = header === undefined ? 'is missing' : 'does not match the body';
  return new GatewayError('header_mismatch', `The header ${name} ${what}.`);
}

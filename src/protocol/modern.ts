// The vocabulary of the stateless protocol, 2026-07-28. "Legacy" is every version with a handshake.
import { GatewayError } from './errors.js';
import { isObject, type JsonObject, memberAt, without } from './json.js';
import { isLogLevel } from './log-levels.js';
import type { Terms } from './origin.js';
import { MODERN_VERSION } from './versions.js';

const PREFIX = 'io.modelcontextprotocol/';

export const META = {
  version: `${PREFIX}protocolVersion`,
  capabilities: `${PREFIX}clientCapabilities`,
  client: `${PREFIX}clientInfo`,
  logLevel: `${PREFIX}logLevel`,
  server: `${PREFIX}serverInfo`,
  subscription: `${PREFIX}subscriptionId`,
  relatedTask: `${PREFIX}related-task`,
} as const;

export const TASKS_EXTENSION = `${PREFIX}tasks`;
export const DISCOVER = 'server/discover';
export const LISTEN = 'subscriptions/listen';
export const ACKNOWLEDGED = 'notifications/subscriptions/acknowledged';

/** From each switch of a listen request to the capability whose list changes it asks for. */
export const LIST_SWITCHES = {
  toolsListChanged: 'tools',
  promptsListChanged: 'prompts',
  resourcesListChanged: 'resources',
} as const;

/** The requests whose answer may be a demand for input. */
export const TAKES_INPUT = new Set(['tools/call', 'prompts/get', 'resources/read']);

/** From what a server may ask of a client to the capability that the client needs for it. */
export const INPUT_CAPABILITY = new Map([
  ['elicitation/create', 'elicitation'],
  ['sampling/createMessage', 'sampling'],
  ['roots/list', 'roots'],
]);

const ENVELOPE = [META.version, META.capabilities, META.client, META.logLevel];

export function hasEnvelope(params: JsonObject): boolean {
  return memberAt(params, '_meta', META.version) !== undefined;
}

/** @throws GatewayError when the envelope is incomplete, or of a version that is not spoken here */
export function termsOf(params: JsonObject): Terms {
  const meta = isObject(params._meta) ? params._meta : {};
  const { [META.version]: version, [META.capabilities]: capabilities } = meta;
  const { [META.client]: client, [META.logLevel]: logLevel } = meta;
  const invalid = (key: string, what: string) =>
    new GatewayError('invalid_params', `_meta["${key}"] must be ${what}.`);
  if (typeof version !== 'string') throw invalid(META.version, 'a string');
  if (version !== MODERN_VERSION) {
    const requested = version.slice(0, 40);
    const data = { supported: [MODERN_VERSION], requested };
    throw new GatewayError('unsupported_version', `Unsupported version ${requested}.`, data);
  }
  if (!isObject(capabilities)) throw invalid(META.capabilities, 'an object');
  if (logLevel !== undefined && !isLogLevel(logLevel)) throw invalid(META.logLevel, 'a log level');
  return { version, capabilities, client: isObject(client) ? client : undefined, logLevel };
}

export function withEnvelope(params: JsonObject, terms: Terms): JsonObject {
  return withMeta(params, {
    [META.version]: MODERN_VERSION,
    [META.capabilities]: terms.capabilities,
    [META.client]: terms.client,
    [META.logLevel]: terms.logLevel,
  });
}

export function withoutEnvelope(params: JsonObject): JsonObject {
  return withoutMeta(params, ...ENVELOPE);
}

export function withMeta(message: JsonObject, added: JsonObject): JsonObject {
  return { ...message, _meta: isObject(message._meta) ? { ...message._meta, ...added } : added };
}

export function withoutMeta(message: JsonObject, ...keys: string[]): JsonObject {
  if (!isObject(message._meta)) return message;
  const kept = without(message._meta, ...keys);
  if (kept === message._meta) return message;
  return Object.keys(kept).length > 0 ? { ...message, _meta: kept } : without(message, '_meta');
}

/** The capability, as a client would declare it, that a server's request needs and it lacks. */
export function missingCapability(
  capabilities: JsonObject,
  method: string,
  params: JsonObject,
): JsonObject | undefined {
  const name = INPUT_CAPABILITY.get(method);
  if (name === undefined) return undefined;
  const declared = capabilities[name];
  const feature = params.mode === 'url' ? 'url' : params.tools ? 'tools' : undefined;
  if (isObject(declared) && (!feature || declared[feature])) return undefined;
  return { [name]: feature ? { [feature]: {} } : {} };
}

/**
 * Ends an exchange that the client must repeat with more input. It unwinds the pipeline as an error,
 * so plugins never meet a result of another shape. What it carries has passed the pipeline already.
 */
export class InputRequired extends GatewayError {
  override name = 'InputRequired';

  constructor(
    readonly requests?: JsonObject,
    readonly state?: string,
  ) {
    super('input_required', 'The client is asked for input, and will repeat its request.');
  }
}

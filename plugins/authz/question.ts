import {
  type Identity,
  isObject,
  type JsonObject,
  memberAt,
  type ServerInfo,
  type Target,
} from 'gatekit/plugin';

/** What a policy decides on. */
export interface Question {
  readonly identity: Identity;
  readonly server: ServerInfo | undefined;
  readonly method: string;
  readonly target: Target | undefined;
  /** Undefined where they are not known, as for an entry of a list. Likewise the time. */
  readonly args?: JsonObject;
  readonly now?: number;
  /** The tool may have annotations that are not known here. */
  readonly lacksDefinition?: boolean;
}

/** `unknown`: it depends on what the question does not know. A failure: nothing could tell. */
export type Truth = boolean | 'unknown' | { readonly failure: string };

/** Undefined for a completion, which comes before the arguments are chosen. */
export function argumentsOf(
  method: string,
  params: JsonObject,
  target: Target | undefined,
): JsonObject | undefined {
  if (method === 'completion/complete') return undefined;
  if (!target) return params;
  if (target.kind === 'resource') return { uri: target.name };
  const args = memberAt(params, 'arguments');
  return isObject(args) ? args : {};
}

import type { Gateway } from '../pipeline/gateway.js';
import type { Reloader } from '../pipeline/reloader.js';
import type { Cancellation } from '../protocol/cancellation.js';
import type { JsonObject } from '../protocol/json.js';
import type { Operator } from './access.js';
import type { Traffic } from './traffic.js';

export interface Visit {
  /** The path's parameters, with the query or the body. */
  readonly input: JsonObject;
  readonly operator: Operator;
  /** Cancelled when the caller goes away. */
  readonly cancellation: Cancellation;
}

export interface Route {
  readonly method: 'GET' | 'POST';
  /** With parameters in braces, as in `/api/servers/{name}`. */
  readonly path: string;
  readonly role: Operator['role'];
  readonly summary: string;
  /** The JSON Schema of each member of the query or the body. */
  readonly input?: Readonly<Record<string, object>>;
  readonly required?: readonly string[];
  /** Puts the request on record under this name, with what `recorded` picks. */
  readonly action?: string;
  recorded?(input: JsonObject, answer: unknown): JsonObject;
  /** A string is sent as plain text. */
  handle(visit: Visit): unknown;
}

export interface AdminParts {
  readonly gateway: Gateway;
  readonly reloader: Reloader;
  readonly traffic: Traffic;
}

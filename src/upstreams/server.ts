import type { Source } from '../config/model.js';
import type { Endpoint } from '../protocol/endpoint.js';

export interface ServerInfo {
  readonly name: string;
  readonly tags: readonly string[];
  /** `http` stands for both HTTP transports. */
  readonly transport: 'stdio' | 'http' | 'embedded';
}

/** A server that messages can be routed to. */
export interface Server extends Endpoint {
  readonly info: ServerInfo;
}

const TRANSPORTS = { command: 'stdio', url: 'http', module: 'embedded' } as const;

export function serverInfo(
  name: string,
  tags: readonly string[],
  kind: Source['kind'],
): ServerInfo {
  return Object.freeze({ name, tags: Object.freeze([...tags]), transport: TRANSPORTS[kind] });
}

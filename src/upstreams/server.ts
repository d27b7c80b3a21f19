import type { Endpoint } from '../protocol/endpoint.js';

export interface ServerInfo {
  readonly name: string;
  readonly tags: readonly string[];
  readonly transport: 'stdio';
}

/** A server that messages can be routed to. */
export interface Server extends Endpoint {
  readonly info: ServerInfo;
}

export function serverInfo(name: string, tags: readonly string[]): ServerInfo {
  return Object.freeze({ name, tags: Object.freeze([...tags]), transport: 'stdio' });
}

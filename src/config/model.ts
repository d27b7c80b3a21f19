// The one config model: paths are absolute, durations are milliseconds, defaults are filled in.

import type { JsonObject } from '../protocol/json.js';
import type { Limits } from '../protocol/limits.js';
import type { StoreConfig } from '../store/store.js';
import type { LogLevel } from '../telemetry/levels.js';
import type { readCheckedFile } from './checked-file.js';
import type { Problem } from './config-error.js';
import type { Path, SourceFile } from './source-file.js';

export type Collisions = 'error' | 'first' | 'last' | 'priority';
export type RestartWhen = 'never' | 'on-failure' | 'always';

/** The variable that holds a stdio client's API key or JWT. No server inherits it. */
export const TOKEN_VARIABLE = 'GATEKIT_TOKEN';

export interface Config {
  readonly source: SourceFile;
  readonly directory: string;
  readonly stateDir: string;
  /** From each file that it was read from to the state that the file was in. */
  readonly stamps: ReadonlyMap<string, string>;
  /** What the config's owner should know, though it runs. */
  readonly warnings: readonly Problem[];
  /** Edits to those files, and to the plugins', are applied by themselves. */
  readonly watch: boolean;
  readonly logLevel?: LogLevel;
  readonly logFile?: string;
  /** Undefined keeps state in this process and in `stateDir`. */
  readonly store?: StoreConfig;
  readonly admin?: AdminConfig;
  readonly telemetry: { readonly metrics: boolean; readonly otlp?: OtlpConfig };
  readonly management?: ManagementConfig;
  /** Undefined serves one client on stdio. */
  readonly http?: HttpConfig;
  readonly limits: Limits;
  readonly startupWaitMs: number;
  readonly shutdownWaitMs: number;
  /** How long a stateless client has to come back with the input that it was asked for. */
  readonly inputWaitMs: number;
  readonly naming: NamingConfig;
  readonly upstreams: readonly UpstreamConfig[];
  readonly pipeline: readonly PluginEntry[];
  /** Values to keep out of logs. */
  readonly secrets: readonly string[];
  /** Those among them, and among what servers are given, that no ordinary text would hold. */
  readonly upstreamSecrets: readonly string[];
  /** For the files that plugins' options name. */
  readonly readFile: typeof readCheckedFile;
}

export interface AdminConfig {
  readonly host: string;
  readonly port: number;
  /** The roles of a caller that give each kind of access. */
  readonly roles: Readonly<Record<'admin' | 'viewer', readonly string[]>>;
}

export interface OtlpConfig {
  readonly url: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly service: string;
  readonly sample: number;
}

export interface ManagementConfig {
  /** Whether they are listed beside the servers' tools, or instead of them. */
  readonly tools: 'beside' | 'instead';
  readonly changes?: ChangeRights;
}

/** Who may change the servers through a tool, and to what. */
export interface ChangeRights {
  readonly role: string;
  readonly commands: readonly (readonly string[])[];
  readonly urls: readonly string[];
  readonly env: readonly string[];
}

export interface ResourceLimits {
  readonly memoryBytes?: number;
  /** In cores. */
  readonly cpu?: number;
}

export interface HttpConfig {
  readonly host: string;
  readonly port: number;
  readonly nextFreePort: boolean;
  /** Where clients reach the gateway, without `/mcp`. */
  readonly publicUrl?: string;
  readonly allowedHosts: readonly string[];
  readonly allowedOrigins: readonly string[];
  readonly trustedProxies: readonly string[];
  readonly allowUnauthenticated: boolean;
  readonly tls?: { cert: string; key: string; clientCa?: string; requireClientCert: boolean };
  readonly http2: boolean;
  readonly sse: boolean;
  readonly status: boolean;
  readonly maxConnections: number;
  readonly maxSessions: number;
  readonly maxSessionsPerSubject: number;
  readonly sessionIdleMs: number;
  readonly maxFailedSignIns: number;
}

export interface NamingConfig {
  /** Holds `{tool}` once, and `{server}` any number of times. */
  readonly template: string;
  readonly collisions: Collisions;
  readonly maxLength: number;
}

export interface Launch {
  readonly command: readonly [string, ...string[]];
  readonly cwd: string;
  readonly env: Readonly<Record<string, string>>;
  readonly inheritEnv: boolean;
  readonly limits?: ResourceLimits;
}

export interface Remote {
  /** One for each replica. */
  readonly urls: readonly string[];
  /** Undefined is found out. */
  readonly transport?: 'http' | 'sse';
  readonly headers: Readonly<Record<string, string>>;
  readonly tls: { ca?: string; cert?: string; key?: string; verify: boolean };
  /** Undefined when the headers hold the credentials, or a token would cross the network in the clear. */
  readonly oauth?: OAuthConfig;
}

export interface OAuthConfig {
  readonly grant: 'authorization_code' | 'client_credentials' | 'token_exchange';
  readonly issuer?: string;
  readonly clientId?: string;
  readonly clientSecret?: string;
  readonly scopes?: readonly string[];
  readonly audience?: string;
  readonly callbackPort: number;
}

export type Source =
  | ({ readonly kind: 'command' } & Launch)
  | ({ readonly kind: 'url' } & Remote)
  | { readonly kind: 'module'; readonly file: string };

export type Share = 'shared' | 'subject' | 'session';
export type Era = 'auto' | 'legacy' | 'modern';

export interface UpstreamConfig {
  readonly name: string;
  readonly tags: readonly string[];
  readonly source: Source;
  readonly replicas: number;
  readonly era: Era;
  readonly share: Share;
  readonly maxInstances: number;
  /** What a shared instance is told that its client can do. */
  readonly capabilities: JsonObject;
  readonly enabled: boolean;
  readonly lazy: boolean;
  readonly timeoutMs: number;
  readonly maxTimeoutMs: number;
  readonly startTimeoutMs: number;
  /** What stands for `{server}` in exposed names; undefined leaves them as they are. */
  readonly prefix?: string;
  /** From a tool's own name to its whole exposed name. */
  readonly aliases: ReadonlyMap<string, string>;
  /** From further whole names, which are not listed, to the own names that they call. */
  readonly synonyms: ReadonlyMap<string, string>;
  readonly priority: number;
  readonly restart: RestartConfig;
  readonly health?: HealthConfig;
}

export interface RestartConfig {
  readonly when: RestartWhen;
  readonly max: number;
  readonly delayMs: number;
}

export interface HealthConfig {
  readonly intervalMs: number;
  readonly timeoutMs: number;
  readonly failures: number;
  /** The params of a `tools/call`; undefined pings. */
  readonly call?: JsonObject;
}

export interface PluginEntry {
  /** Where the entry stands in `Config.source`. */
  readonly path: Path;
  readonly use: string;
  /** Tells its decisions from those of the plugin's other entries. */
  readonly label?: string;
  readonly options: JsonObject;
  readonly servers?: readonly string[];
  readonly except?: readonly string[];
  readonly critical: boolean;
  readonly shadow: boolean;
  readonly timeoutMs: number;
}

/** Whether a server is reached with each caller's own token, exchanged. */
export function exchangesTokens({ source }: UpstreamConfig): boolean {
  return source.kind === 'url' && source.oauth?.grant === 'token_exchange';
}

// What a plugin is, and what it is given. "gatekit/plugin" exports all of it.

import type { Approval, ApprovalRequest } from '../approvals/terms.js';
import type { Path } from '../config/source-file.js';
import type { RpcError } from '../protocol/errors.js';
import type { Json, JsonObject } from '../protocol/json.js';
import type { Caller, ClientLink, Credentials } from '../protocol/origin.js';
import type { Target } from '../router/targets.js';
import type { SharedStore } from '../store/shared-store.js';
import type { Store } from '../store/store.js';
import type { Logger } from '../telemetry/logger.js';
import type { Metrics } from '../telemetry/metrics.js';
import type { ServerInfo } from '../upstreams/server.js';

export interface PluginDefinition<Options = JsonObject> {
  readonly name: string;
  /** The JSON Schema (draft-07) of `with`. It is checked, and its defaults filled in, at start-up. */
  readonly schema?: object;
  /**
   * A promise never to edit params, results or errors in place. It spares the copies that otherwise
   * let Gatekit notice such edits, and undo them in shadow mode.
   */
  readonly immutable?: boolean;
  /**
   * It has `record`, so commands such as `keys revoke` set it up to tell it what they did. And an
   * answer waits for its `observe`.
   */
  readonly keepsRecords?: boolean;
  setup(options: Options, host: Host): Plugin | Promise<Plugin>;
}

export interface Plugin {
  /** Return what `next()` resolves to, or another result. */
  handle?(ctx: Context, next: Next): JsonObject | Promise<JsonObject>;
  /** Sees every finished exchange in its scope, wherever in the chain it ended. */
  observe?(outcome: Outcome): unknown;
  /** Sees what happens to the gateway itself. False says that it could not be recorded. */
  record?(event: GatewayEvent): boolean;
  /** Why it refuses every message for now, if it does. The gateway then says that it is not ready. */
  readonly obstacle?: string;
  close?(): void | Promise<void>;
  /**
   * Puts real values in place of stand-ins. It runs before the chain, and again when the subject
   * changes, so that every plugin decides on what is sent. Observers and the sender get the stand-ins.
   */
  reveal?(message: Unrevealed): Promise<Revelation | undefined> | undefined;
  /** Returns the text without what this plugin would find in it, for `host.mask`. */
  mask?(text: string): string;
  /** Checks each HTTP request before it is read. Messages pass `handle` all the same. */
  readonly gate?: Gate;
  /** New names for tools, by their own. The router applies them, so plugins still see the own ones. */
  readonly toolNames?: Readonly<Record<string, string>>;
  /** Has `wrap` fetch the server's lists if the client has not, so that targets have definitions. */
  readonly needsDefinitions?: boolean;
  /** What it adds to the admin API. Called only when that is on. */
  routes?(): Promise<readonly PluginRoute<never>[]>;
  /** For `gatekit check`: warnings about the options, given what the running servers in scope offer. */
  review?(offered: readonly Offered[]): Iterable<string>;
}

/** Entries with the same route answer together, as `{ items }`. A `limit` keeps those with the latest `time`. */
export interface PluginRoute<Input = JsonObject> {
  readonly method: 'GET' | 'POST';
  /** Under /api, as in `/pins`. */
  readonly path: string;
  /** What an `admin` route does is put on record. */
  readonly role: 'viewer' | 'admin';
  readonly summary: string;
  /** The JSON Schema of each member of the query or the body. */
  readonly input?: Readonly<Record<string, object>>;
  /** An `RpcError` that it throws is the caller's mistake. */
  handle(
    input: Input,
    covers: (server?: string) => boolean,
    role: 'viewer' | 'admin',
  ): Promise<readonly object[]>;
}

export interface GatewayEvent {
  readonly event: 'start' | 'reload' | 'admin';
  /** For `admin`: what was done, such as `keys.revoke`. */
  readonly action?: string;
  readonly identity?: Identity;
  readonly address?: string;
  /** Defaults to `allowed`. */
  readonly outcome?: 'allowed' | 'denied' | 'error';
  readonly details?: JsonObject;
}

/** The config and each file that a plugin read with `readFile`, such as a policy. */
export interface Configuration {
  /** The SHA-256 of their digests, one a line. */
  readonly digest: string;
  readonly files: readonly { readonly name: string; readonly sha256: string }[];
}

export type Unrevealed = Pick<Context, 'method' | 'direction' | 'server' | 'identity' | 'params'>;

export interface Revelation {
  readonly params: JsonObject;
  /** From each value that was put back to its stand-in. */
  readonly standIns: ReadonlyMap<string, string>;
}

/** All that one server lists, as it sent it. */
export interface Offered {
  readonly server: ServerInfo;
  readonly tools: readonly JsonObject[];
  readonly prompts: readonly JsonObject[];
  readonly resources: readonly JsonObject[];
  readonly templates: readonly JsonObject[];
  readonly instructions?: string;
}

export interface Gate {
  /** False while it lets in callers who present nothing. */
  readonly required: boolean;
  /** It reads client certificates, so the listener must ask for them. */
  readonly needsCertificate?: boolean;
  /** Where OAuth clients sign in, and the scopes that they should ask for. */
  readonly issuers?: readonly string[];
  readonly scopes?: readonly string[];
  admit(credentials: Credentials): Admission | Promise<Admission>;
}

export interface Admission {
  /** Undefined leaves the caller anonymous. */
  readonly identity?: Identity;
  /** The code `insufficient_scope` is HTTP 403; any other is 401. */
  readonly refusal?: RefusalDetails & { readonly reason: string };
}

/** Runs the rest of the chain, once. Rejects with an `RpcError` if the answer is an error. */
export type Next = () => Promise<JsonObject>;

export interface Host {
  readonly logger: Logger;
  /** This pipeline entry's own part of the store. */
  readonly store: Store;
  /** The part of the store that all entries of this plugin share. */
  readonly pluginStore: Store;
  /** On disk, for all entries and processes that use this plugin with this `state_dir`. */
  readonly sharedStore: SharedStore;
  /** All three stores are in Redis, and shared with other gateways. */
  readonly isClustered: boolean;
  readonly metrics: Metrics;
  /** The config file's folder, which relative paths start from. */
  readonly configDir: string;
  readonly stateDir: string;
  readonly servers: readonly ServerInfo[];
  /** The credentials that servers get from this gateway's config and environment. */
  readonly upstreamSecrets: readonly string[];
  /** False when the entry would rather let messages pass than have this plugin's faults stop them. */
  /** Whether this entry sees a server's messages. */
  covers(server: string): boolean;
  readonly critical: boolean;
  readonly shadow: boolean;
  /** Undefined until every plugin is set up, and in a command that sets up only some. */
  configuration(): Configuration | undefined;
  /** For a name or a reason that goes into a record: takes out credentials, and what any filter finds. */
  mask(text: string): string;
  /** Tells clients that what this plugin lets into their lists has changed. */
  listsChanged(): void;
  /** An error to throw from `setup`, which points at an option in the config file. */
  optionError(path: Path, cause: string, suggestion?: string): Error;
  /** Has this entry set up again when the file changes. `readFile` does so by itself. */
  dependsOn(file: string): void;
  /** A keyed digest, which is the same on every gateway of a cluster. */
  sign(facts: readonly Json[]): string;
  /** Reads a YAML or JSON file, relative to `configDir`, and checks it against a JSON Schema. */
  readFile<T>(file: string, schema: object): CheckedFile<T>;
}

export interface CheckedFile<T> {
  readonly value: T;
  /** An error to throw from `setup`, which points at a value in this file, or at `word` within it. */
  error(path: Path, cause: string, suggestion?: string, word?: string): Error;
}

/** What is known of a message, both while it passes and afterwards. */
export interface MessageFacts {
  /** Unique to this passage through the pipeline. */
  readonly id: string;
  readonly method: string;
  readonly kind: 'request' | 'notification';
  readonly direction: 'to-server' | 'to-client';
  /** Undefined when Gatekit answers by itself, or the message leads to no server. */
  readonly server: ServerInfo | undefined;
  readonly target: Target | undefined;
  readonly session: SessionInfo;
  /** The client's IP address, if it came over HTTP. */
  readonly address: string | undefined;
  /** The digest of the config and policies that it passes under. */
  readonly config: string | undefined;
  /** Of the W3C trace that the sender named, in `_meta` or in a header. */
  readonly traceId: string | undefined;
  /** Gatekit sends it on its own account, as for a health check. */
  readonly internal: boolean;
  /** One for each plugin that the message has reached, in the order of the chain. */
  readonly decisions: readonly Decision[];
}

export type Params = JsonObject & { arguments?: JsonObject; _meta?: JsonObject };

export interface Context extends MessageFacts {
  /** In the server's own names. Change it before `next()`; the target cannot be changed. */
  params: Params;
  /** The client's user, in both directions. */
  get identity(): Identity;
  set identity(identity: Pick<Identity, 'subject'> & Partial<Identity>);
  /** What the client presented. For authentication only: never log it or send it on. */
  readonly credentials: Credentials;
  /** Aborts when the sender cancels. */
  readonly signal: AbortSignal;
  /** Refuses the message. The sender reads the reason, so keep detected values out of it. */
  deny(reason: string, details?: RefusalDetails): never;
  /** For a list, or a message about an entry of one: the server's whole list of that kind, by name. */
  readonly listed: ReadonlyMap<string, JsonObject> | undefined;
  /** From each value that a plugin's `reveal` put into the params to its stand-in. */
  readonly revealed: ReadonlyMap<string, string>;
  /** Once `next()` has resolved: the result before any plugin saw it. */
  readonly rawResult: JsonObject | undefined;
  /** Holds the message, with its present params, until a person says yes. Otherwise it is refused. */
  requireApproval(request?: ApprovalRequest): Promise<void>;
  /** Adds to this plugin's decision, which observers see. */
  report(findings: Findings): void;
}

export type Identity = Caller;

export interface SessionInfo {
  readonly id: string;
  readonly transport: ClientLink['transport'];
  /** As the client describes itself, unverified. */
  readonly client?: JsonObject;
  readonly capabilities?: JsonObject;
  readonly protocolVersion?: string;
}

export interface RefusalDetails {
  /** A stable word for programs. Defaults to `denied`. */
  readonly code?: string;
  readonly rule?: string;
  readonly retryAfterMs?: number;
  /** With the code `insufficient_scope`: the OAuth scopes to sign in with. */
  readonly scopes?: readonly string[];
}

export interface Findings {
  readonly rule?: string;
  /** Counts by type of sensitive data found, never the values. */
  readonly detections?: Readonly<Record<string, number>>;
  readonly details?: Readonly<Record<string, Json>>;
}

export interface Decision extends Findings {
  readonly plugin: string;
  /** The `label` of its entry. */
  readonly label?: string;
  /** `answered` means that the plugin gave a result without calling `next()`. */
  readonly action: 'allowed' | 'modified' | 'answered' | 'denied' | 'failed';
  /** What it modified. */
  readonly changed?: 'params' | 'answer' | 'both';
  /** The action was only recorded. */
  readonly shadow?: true;
  readonly code?: string;
  readonly reason?: string;
  readonly approval?: Approval;
}

export interface Outcome extends MessageFacts {
  readonly identity: Identity;
  readonly status: 'allowed' | 'modified' | 'denied' | 'error' | 'cancelled';
  readonly durationMs: number;
  /** The params as they entered the chain, before any filter. Never write them down. */
  readonly received: Params | undefined;
  /** The params as they left the chain. Undefined if they never did. */
  readonly params: Params | undefined;
  /** The result as the sender gets it. */
  readonly result: JsonObject | undefined;
  readonly error: RpcError | undefined;
}

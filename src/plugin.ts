// The public plugin API, imported as "gatekit/plugin".
import type { PluginDefinition } from './pipeline/contract.js';
import type { JsonObject } from './protocol/json.js';

export {
  type Approval,
  type ApprovalRequest,
  type ApprovalTerms,
  approvalSchema,
} from './approvals/terms.js';
export type { Output } from './cli/output.js';
export type { CommandHost, PluginCommands, Project, ProjectEntry } from './cli/plugin-commands.js';
export { suggest } from './config/config-error.js';
export {
  httpUrl as urlSchema,
  mapping as mappingSchema,
  text as textSchema,
} from './config/schema-parts.js';
export type { Path } from './config/source-file.js';
export { closest, unmatched } from './config/unmatched.js';
export { createFilter, type FilterSpec } from './filter/create-filter.js';
export { type DefinitionFinding, findInDefinitions } from './filter/definitions.js';
export { type FilterOptions, filterSchema } from './filter/options.js';
export { compileRules } from './filter/rules.js';
export { loginName } from './login-name.js';
export { READY_POLICIES } from './package-files.js';
export type * from './pipeline/contract.js';
export { isRefusal, type Refusal } from './pipeline/refusal.js';
export { ChurningMap } from './protocol/churning-map.js';
export {
  durationSchema,
  formatDuration,
  parseDuration,
  settlesWithin,
  timerDelay,
} from './protocol/duration.js';
export { errorCodes, messageOf, RpcError } from './protocol/errors.js';
export { ExactNumber } from './protocol/exact-number.js';
export {
  isArray,
  isObject,
  type Json,
  type JsonObject,
  memberAt,
  sortedJson,
  without,
} from './protocol/json.js';
export { parseJson, stringifyJson } from './protocol/json-text.js';
export { METHODS } from './protocol/methods.js';
export { isConfidential, isLoopback } from './protocol/network.js';
export { type ClientCertificate, type Credentials, isOAuth } from './protocol/origin.js';
export { parseSize, sizeSchema } from './protocol/size.js';
export type { Check as SchemaCheck } from './protocol/untrusted-schema.js';
export type { Target, TargetKind } from './router/targets.js';
export {
  type Definition,
  type Detector,
  eachMatch,
  matchEnd,
  type Place,
  type Report,
} from './scan/detector.js';
export { isAlphanumeric } from './scan/plain-view.js';
export { ChangingFile } from './store/changing-file.js';
export { endOfLog, type LogCursor, ROTATION_NOTICE_MS, readLog } from './store/log-reader.js';
export { PrivateFile } from './store/private-file.js';
export { logsAt, type RotatedFile, rotatedFiles, rotatedPath } from './store/rotation.js';
export type { SharedStore } from './store/shared-store.js';
export type { Store } from './store/store.js';
export type { Logger } from './telemetry/logger.js';
export type { Counter, Metrics } from './telemetry/metrics.js';
export { anyGlob, glob, globsSchema, type Matcher } from './text/glob.js';
export { examples } from './text/help.js';
export { visible } from './text/visible.js';
export { collectAll, collectWords, counted, foldCase } from './text/words.js';
export type { ServerInfo } from './upstreams/server.js';
export { VERSION } from './version.js';

/** The compiler for JSON Schemas that a server wrote. It is large, so it is loaded on demand. */
export const loadSchemaCompiler = () => import('./protocol/untrusted-schema.js');

/** Adds types to a plugin, and nothing else. */
export function definePlugin<Options = JsonObject>(
  plugin: PluginDefinition<Options>,
): PluginDefinition<Options> {
  return plugin;
}

import { resolve } from 'node:path';
import { parseDuration } from '../protocol/duration.js';
import { createMask } from '../telemetry/mask.js';
import { ConfigError } from './config-error.js';
import { idleKeys, inconsistencies } from './consistency.js';
import { Expansion } from './expand.js';
import { type Address, toHttpConfig } from './listen.js';
import type { Config, NamingConfig, PluginEntry } from './model.js';
import { toOperations } from './operations.js';
import { References } from './references.js';
import {
  configSchema,
  type WrittenConfig,
  type WrittenNaming,
  type WrittenPlugin,
} from './schema.js';
import { credentialsOf, ownCredentialsOf, secretsAmong, upstreamSecretsAmong } from './secrets.js';
import type { SourceFile } from './source-file.js';
import { toUpstream } from './upstream.js';
import { validate } from './validate.js';

export interface ModelOptions {
  /** Serves HTTP there, whatever the file says. */
  readonly http?: Address;
  /** For a text that is only checked: no file is read, and no command is run. */
  readonly inert?: boolean;
}

/** Expands and validates a parsed file. @param directory what relative paths start from */
export async function toModel(
  source: SourceFile,
  directory: string,
  { http, inert = false }: ModelOptions = {},
): Promise<Omit<Config, 'readFile'>> {
  const references = new References(source, directory, inert);
  const expansion = new Expansion(source, await references.sources());
  const value = await expansion.of(source.value);
  const { substituted } = expansion;
  source.mask = createMask(secretsAmong(substituted, []));
  const written = validate<WrittenConfig>(source, value, configSchema);
  for (const [at, upstream] of written.upstreams.entries()) {
    if (upstream.env_file === undefined || !upstream.command) continue;
    const variables = await references.variablesIn(upstream.env_file, [
      'upstreams',
      at,
      'env_file',
    ]);
    upstream.env = { ...variables, ...upstream.env };
  }
  const problems = [...inconsistencies(source, written)];
  if (problems.length > 0) throw new ConfigError(problems);

  const { limits, upstreams } = written;
  return {
    source,
    directory,
    stateDir: resolve(directory, written.state_dir),
    stamps: references.stamps,
    warnings: [
      ...references.warnings,
      ...expansion.warnings,
      ...idleKeys(source, written, http !== undefined),
    ],
    ...toOperations(written, directory),
    http: toHttpConfig(written.listen, directory, http),
    limits: {
      messageBytes: limits.message_bytes,
      depth: limits.depth,
      values: limits.values,
      pendingRequests: limits.pending_requests,
      bufferBytes: limits.buffer_bytes,
    },
    startupWaitMs: parseDuration(written.startup_wait),
    shutdownWaitMs: parseDuration(written.shutdown_wait),
    inputWaitMs: parseDuration(written.input_wait),
    naming: toNaming(written.naming),
    upstreams: upstreams.map((upstream) => toUpstream(upstream, directory)),
    pipeline: written.pipeline.map(toPluginEntry),
    secrets: secretsAmong(
      [...substituted, ...upstreams.flatMap(credentialsOf), ...ownCredentialsOf(written)],
      [process.env, ...upstreams.map(({ env = {} }) => env)],
    ),
    upstreamSecrets: upstreamSecretsAmong(upstreams, substituted, process.env),
  };
}

function toNaming({ style, separator = '__', ...naming }: WrittenNaming): NamingConfig {
  const parts = style === 'suffix' ? ['{tool}', '{server}'] : ['{server}', '{tool}'];
  return {
    template: naming.template ?? parts.join(separator),
    collisions: naming.collisions,
    maxLength: naming.max_length,
  };
}

function toPluginEntry(written: WrittenPlugin, index: number): PluginEntry {
  const { use, label, servers, except, critical } = written;
  return {
    path: ['pipeline', index],
    // Built-in plugins and packages have no capitals.
    use: /^[A-Za-z-]+$/.test(use) ? use.toLowerCase() : use,
    label,
    options: written.with ?? {},
    servers,
    except,
    critical,
    shadow: written.mode === 'shadow',
    timeoutMs: parseDuration(written.timeout),
  };
}

import { dirname, resolve } from 'node:path';
import { parseDuration } from '../protocol/duration.js';
import { stampOf } from '../store/changing-file.js';
import { ConfigError } from './config-error.js';
import { inconsistencies } from './consistency.js';
import { expandVariables } from './expand.js';
import { type Address, toHttpConfig } from './listen.js';
import type { Config, NamingConfig, PluginEntry } from './model.js';
import { toOperations } from './operations.js';
import {
  configSchema,
  type WrittenConfig,
  type WrittenNaming,
  type WrittenPlugin,
} from './schema.js';
import { credentialsOf, ownCredentialsOf, secretsAmong, upstreamSecretsAmong } from './secrets.js';
import { toUpstream } from './upstream.js';
import { validate } from './validate.js';
import { YamlFile } from './yaml-file.js';

/**
 * @param http serves HTTP there, whatever the file says
 * @throws ConfigError
 */
export function loadConfig(file: string, http?: Address): Config {
  // Taken first, so that an edit during the read is seen as one.
  const stamps = new Map([[resolve(file), stampOf(file)]]);
  return { ...configFrom(YamlFile.read(file), dirname(resolve(file)), http), stamps };
}

/** @param directory what relative paths start from */
export function configFrom(source: YamlFile, directory: string, http?: Address): Config {
  const environment = { ...process.env, GATEKIT_CONFIG_DIR: directory };
  const { value, substituted } = expandVariables(source, environment);
  const written = validate<WrittenConfig>(source, value, configSchema);
  const problems = [...inconsistencies(source, written)];
  if (problems.length > 0) throw new ConfigError(problems);

  const { limits, upstreams } = written;
  return {
    source,
    directory,
    stateDir: resolve(directory, written.state_dir),
    stamps: new Map(),
    ...toOperations(written, directory),
    http: toHttpConfig(written.listen, directory, http),
    limits: {
      messageBytes: limits.message_bytes,
      depth: limits.depth,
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
  const { use, servers, except, critical } = written;
  return {
    path: ['pipeline', index],
    use,
    options: written.with ?? {},
    servers,
    except,
    critical,
    shadow: written.mode === 'shadow',
    timeoutMs: parseDuration(written.timeout),
  };
}

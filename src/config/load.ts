import { dirname, resolve } from 'node:path';
import { parseDuration } from '../protocol/duration.js';
import { ConfigError } from './config-error.js';
import { inconsistencies } from './consistency.js';
import { expandVariables } from './expand.js';
import type { Config, NamingConfig, PluginEntry, UpstreamConfig } from './model.js';
import {
  configSchema,
  type WrittenConfig,
  type WrittenNaming,
  type WrittenPlugin,
  type WrittenUpstream,
} from './schema.js';
import { secretsAmong } from './secrets.js';
import { validate } from './validate.js';
import { YamlFile } from './yaml-file.js';

const DEFAULT_MAX_TIMEOUT_MS = parseDuration('1h');

/** @throws ConfigError */
export function loadConfig(file: string): Config {
  return configFrom(YamlFile.read(file), dirname(resolve(file)));
}

/** @param directory what relative paths start from */
export function configFrom(source: YamlFile, directory: string): Config {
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
    logLevel: written.log.level,
    limits: {
      messageBytes: limits.message_bytes,
      depth: limits.depth,
      pendingRequests: limits.pending_requests,
      bufferBytes: limits.buffer_bytes,
    },
    startupWaitMs: parseDuration(written.startup_wait),
    shutdownWaitMs: parseDuration(written.shutdown_wait),
    naming: toNaming(written.naming),
    upstreams: upstreams.map((upstream) => toUpstream(upstream, directory)),
    pipeline: written.pipeline.map(toPluginEntry),
    secrets: secretsAmong(substituted, [process.env, ...upstreams.map(({ env }) => env)]),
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

function toUpstream(written: WrittenUpstream, directory: string): UpstreamConfig {
  const { name, tags, command, env, enabled, lazy, prefix, health } = written;
  const timeoutMs = parseDuration(written.timeout);
  return {
    name,
    tags,
    launch: { command, cwd: resolve(directory, written.cwd), env, inheritEnv: written.inherit_env },
    enabled,
    lazy,
    timeoutMs,
    maxTimeoutMs: written.max_timeout
      ? parseDuration(written.max_timeout)
      : Math.max(timeoutMs, DEFAULT_MAX_TIMEOUT_MS),
    startTimeoutMs: parseDuration(written.start_timeout),
    prefix: prefix === true ? name : prefix || undefined,
    aliases: new Map(Object.entries(written.aliases)),
    priority: written.priority ?? 0,
    restart: {
      when: written.restart,
      max: written.max_restarts,
      delayMs: parseDuration(written.restart_delay),
    },
    health: health && {
      intervalMs: parseDuration(health.interval),
      timeoutMs: parseDuration(health.timeout),
      failures: health.failures,
      call: health.tool ? { name: health.tool, arguments: health.arguments ?? {} } : undefined,
    },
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

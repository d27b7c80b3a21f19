// Which logs a command reads, and which keys it trusts.

import type { KeyObject } from 'node:crypto';
import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { type CommandHost, logsAt, messageOf, type ProjectEntry } from 'gatekit/plugin';
import { AuditKey, readPublicKeys } from '../keys.js';
import { logPath, type Options } from '../options.js';

export interface SourceFlags {
  readonly config: string;
  readonly key?: readonly string[];
  readonly checkpoints?: readonly string[];
}

export async function auditEntries(
  flags: SourceFlags,
  host: CommandHost,
): Promise<ProjectEntry<Options>[]> {
  const entries = await (await host.project(flags, { orWrap: true })).entries<Options>('audit');
  if (entries.length > 0) return entries;
  throw host.usageError('The pipeline has no audit. Add "- use: audit", or name a log.');
}

/** The logs that are named, or else those of the config. */
export async function logsFor(
  paths: readonly string[],
  flags: SourceFlags,
  host: CommandHost,
): Promise<string[]> {
  const named =
    paths.length > 0
      ? paths
      : (await auditEntries(flags, host)).map((entry) => logPath(entry.options, entry.host));
  if (paths.length === 0 && !existsSync(flags.config)) {
    if (!named.some((log) => existsSync(log)))
      throw host.usageError(`Name a log or its folder, as there is no ${flags.config}.`);
    process.stderr.write(`There is no ${flags.config}, so this is the log of "wrap": ${named}\n`);
  }
  const witnesses = flags.checkpoints?.map((file) => resolve(file)) ?? [];
  return logsAt(named).filter((log) => !witnesses.includes(resolve(log)));
}

/** The keys that are named, or else that of the config, if these are its logs. */
export async function keysFor(
  logs: readonly string[],
  flags: SourceFlags,
  host: CommandHost,
): Promise<KeyObject[]> {
  if (flags.key) return flags.key.flatMap(readPublicKeys);
  // An auditor may lack the variables that the config needs.
  const entries = await auditEntries(flags, host).catch((error) => {
    process.stderr.write(`warn: The config's key is not used. ${messageOf(error)}\n`);
    return [];
  });
  return entries
    .filter((entry) =>
      logs.some((log) => dirname(resolve(log)) === dirname(logPath(entry.options, entry.host))),
    )
    .flatMap((entry) => AuditKey.existing(entry.options, entry.host)?.publicKey ?? []);
}

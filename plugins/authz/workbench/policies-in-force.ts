import { existsSync } from 'node:fs';
import type { CommandHost, Project } from 'gatekit/plugin';
import { loadConfigured, loadPolicy } from '../load.js';
import { nameOf, type Options } from '../options.js';
import type { Policy } from '../policy.js';

export interface InForce {
  readonly name: string;
  readonly policy: Policy;
  readonly shadow: boolean;
  covers(server?: string): boolean;
}

export interface PolicyOptions {
  readonly config: string;
  readonly policy?: string[];
}

/** The config, unless none was named and there is none here. */
export async function projectIfAny(
  options: PolicyOptions,
  host: CommandHost,
): Promise<Project | undefined> {
  return options.config !== 'gatekit.yaml' || existsSync(options.config)
    ? host.project(options)
    : undefined;
}

/** Those named with --policy, or else those of the config's authz entries. */
export async function policiesInForce(
  { policy: named }: PolicyOptions,
  project: Project | undefined,
  host: CommandHost,
): Promise<InForce[]> {
  if (named) {
    const policy = await loadPolicy(named, {
      readFile: host.readFile,
      configDir: project?.configDir ?? process.cwd(),
    });
    return [{ name: named.join(', '), policy, shadow: false, covers: () => true }];
  }
  const entries = (await project?.entries<Options>('authz')) ?? [];
  if (entries.length === 0)
    throw host.usageError(
      'There is no policy. Name one with --policy, or a config that uses authz.',
    );
  return Promise.all(
    entries.map(async ({ options, host: entry, covers }) => ({
      name: nameOf(options),
      policy: await loadConfigured(options, entry),
      shadow: entry.shadow,
      covers,
    })),
  );
}

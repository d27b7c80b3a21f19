import { chmodSync, existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { editServers } from '../../config/editing.js';
import {
  backupOf,
  ClientFile,
  entryFor,
  snippetFor,
} from '../../config/foreign/clients/client-file.js';
import { serversOf, VARIABLE } from '../../config/foreign/clients/gather.js';
import { CLIENTS, type Client, type Place, placesOn } from '../../config/foreign/clients/places.js';
import { switchedOffIn } from '../../config/foreign/mcp-servers.js';
import { openConfig } from '../../config/foreign/open.js';
import { loadConfig } from '../../config/load.js';
import type { Path } from '../../config/source-file.js';
import { builtFile } from '../../package-files.js';
import { messageOf } from '../../protocol/errors.js';
import type { JsonObject } from '../../protocol/json.js';
import { printable } from '../../text/visible.js';
import { EXIT, ExitError } from '../exit.js';
import type { Output } from '../output.js';
import { reportingFailure } from '../report-failure.js';
import { Plan } from './plan.js';
import { Questions } from './questions.js';
import { starterConfig } from './starter.js';
import { type ClientReport, describe } from './summary.js';

const MAIN = fileURLToPath(builtFile('src/cli/main.js'));

export interface InitOptions {
  readonly config: string;
  /** It is not just the default. */
  readonly configNamed?: boolean;
  readonly client?: Client[];
  readonly apply?: boolean;
  readonly undo?: boolean;
  readonly yes?: boolean;
  readonly interactive?: boolean;
}

interface Visit {
  readonly place: Place;
  readonly report: ClientReport;
  readonly moved: Path[];
}

export function init(options: InitOptions, output: Output): Promise<number> {
  const machine = {
    platform: process.platform,
    env: process.env,
    home: homedir(),
    cwd: process.cwd(),
  };
  const visits = placesOn(machine)
    .filter(({ client }) => options.client?.includes(client) ?? true)
    .filter((place) =>
      [place.file, place.sign, backupOf(place)].some((path) => path && existsSync(path)),
    )
    .map((place): Visit => {
      const report = { client: CLIENTS[place.client], file: place.file, servers: [], notes: [] };
      return { place, report, moved: [] };
    });
  const isWatched = process.stdin.isTTY && process.stderr.isTTY && !output.json;
  const asks = options.interactive || (isWatched && !options.yes && !options.apply);
  return reportingFailure(output, async () => {
    const questions = asks && !options.undo ? new Questions() : undefined;
    const result = options.undo
      ? await undo(visits, options.configNamed ? resolve(options.config) : undefined)
      : await setUp(visits, options, questions).finally(() => questions?.close());
    const clients = visits.map(({ report }) => report);
    const ok = clients.every(({ problem }) => problem === undefined);
    await output.print({ ok, ...result, clients }, describe(result, clients));
    return ok ? EXIT.success : EXIT.failure;
  });
}

/** One client's broken file must not hold up the others. */
async function inFile(
  { place, report }: Visit,
  work: (file: ClientFile) => unknown,
): Promise<void> {
  try {
    if (existsSync(place.file) && !report.problem) await work(new ClientFile(place));
  } catch (error) {
    report.problem = messageOf(error);
  }
}

/** @param config leaves the clients that use another */
async function undo(visits: readonly Visit[], config: string | undefined) {
  for (const visit of visits.filter(({ place }) => existsSync(backupOf(place)))) {
    const { place, report } = visit;
    if (!existsSync(place.file)) {
      renameSync(backupOf(place), place.file);
      report.state = 'restored';
      continue;
    }
    await inFile(visit, async (file) => {
      if (config && file.config && file.config !== config)
        return report.notes.push(`It uses ${file.config}, and is left as it is.`);
      await file.undo();
      report.state = 'restored';
      return undefined;
    });
  }
  return {};
}

async function setUp(visits: readonly Visit[], options: InitOptions, questions?: Questions) {
  const config = resolve(options.config);
  const existing = existsSync(config) ? await openConfig(config) : undefined;
  if (existing?.format)
    throw new ExitError(
      EXIT.usage,
      `${config} is ${existing.format}. Name a new file with --config.`,
    );
  const plan = new Plan(existing?.source.value as JsonObject | undefined);
  // No client is pointed at a config that cannot start.
  if (existing) await loadConfig(config, { inert: true });
  const switchedOff: unknown[] = [];
  for (const visit of visits) {
    await inFile(visit, (file) => {
      if (file.config !== undefined && file.config !== config)
        throw new Error(
          `Its servers are in ${file.config}. Name that with --config, or run --undo first.`,
        );
      switchedOff.push(...switchedOffIn(file.current.value));
      return gather(
        file,
        visit,
        plan,
        visit.place.client === 'claude-code' ? switchedOff : [],
        questions,
      );
    });
  }
  if (plan.servers.length === 0) return { config, added: [] };

  const added = plan.servers.filter(({ isNew }) => isNew);
  if (existing) {
    // Their entries may hold credentials.
    if (added.length > 0) chmodSync(config, 0o600);
    for (const { name, upstream } of added)
      await editServers(config, { add: { name, ...upstream } });
  } else {
    mkdirSync(dirname(config), { recursive: true });
    writeFileSync(config, starterConfig(added), { mode: 0o600, flag: 'wx', flush: true });
  }

  const references = JSON.stringify(plan.servers.map(({ upstream }) => upstream)).matchAll(
    VARIABLE,
  );
  const variables = [...new Set([...references].map(([, name]) => String(name)))];
  // In full, since a desktop app has none of the shell's PATH.
  const command = [process.execPath, MAIN, 'serve', '--config', config];
  for (const visit of visits) {
    const { place, report, moved } = visit;
    const entry = entryFor(place, command, variables);
    report.snippet = snippetFor(place, entry);
    await inFile(visit, async (file) => {
      if (place.project && moved.length === 0 && !existsSync(file.backup)) return;
      if (!(options.apply || (await questions?.confirm(`Point ${place.file} at Gatekit?`, false))))
        return;
      report.state = file.apply(moved, entry) ? 'applied' : 'unchanged';
      report.backup = file.backup;
    });
  }
  const remote = added.filter(({ upstream }) => upstream.url && !upstream.headers);
  return {
    config,
    created: !existing,
    added: added.map(({ name }) => name),
    mayHoldSecrets: added.some(({ upstream }) => upstream.env || upstream.headers),
    variables,
    remote: remote.map(({ name }) => name),
  };
}

async function gather(
  file: ClientFile,
  { report, moved }: Visit,
  plan: Plan,
  switchedOff: readonly unknown[],
  questions?: Questions,
) {
  for (const found of await serversOf(file, switchedOff)) {
    const question = `Put "${printable(found.name)}" of ${report.client} behind Gatekit?`;
    let stays = plan.obstacleTo(found);
    if (!stays && !plan.has(found) && (await questions?.confirm(question, true)) === false)
      stays = 'You chose so.';
    if (stays) {
      report.notes.push(`"${found.name}" stays where it is, unguarded. ${stays}`);
      continue;
    }
    const name = plan.add(found, report.client);
    if (name !== found.name) report.notes.push(`"${found.name}" is "${name}" in the config.`);
    moved.push(found.path);
    report.servers.push(found.name);
    report.notes.push(...found.remarks);
  }
}

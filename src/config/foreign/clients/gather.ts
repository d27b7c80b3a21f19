// Reads a client's servers one by one, so that one which cannot be moved holds up no other.
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, resolve } from 'node:path';
import { type JsonObject, memberAt } from '../../../protocol/json.js';
import { ConfigError } from '../../config-error.js';
import { configFrom } from '../../load.js';
import type { Path } from '../../source-file.js';
import { literal } from '../../template.js';
import { AdaptedFile } from '../adapted-file.js';
import { Draft } from '../draft.js';
import { type ClientEntry, clientEntry } from '../mcp-servers.js';
import { type ClientFile, isGateway, serversIn } from './client-file.js';

export interface Found {
  readonly path: Path;
  readonly name: string;
  readonly entry: ClientEntry;
  /** Why it stays with its client, if it does. */
  readonly stays?: string;
  /** Settings that it loses. */
  readonly remarks: readonly string[];
}

/** These fetch their server, so it is the same in any folder. */
const FETCHERS = /^(npx|bunx|pnpx|uvx|docker)$/;
const SWITCHED_OFF = 'It is switched off.';
export const VARIABLE = /(?<!\$)\$\{(?!GATEKIT_)(\w+):?\}/g;

/** @param switchedOff the names that another of the client's files has switched off */
export async function serversOf(
  file: ClientFile,
  switchedOff: readonly unknown[],
): Promise<Found[]> {
  const found: Found[] = [];
  for (const path of serversIn(file.current)) {
    const written = memberAt(file.current.value as JsonObject, ...path.map(String));
    if (isGateway(written)) continue;
    const server = await read(file, path, JSON.stringify(written));
    found.push(switchedOff.includes(server.name) ? { ...server, stays: SWITCHED_OFF } : server);
  }
  return found;
}

async function read({ current, place }: ClientFile, path: Path, written: string): Promise<Found> {
  const draft = new Draft(current);
  const server = draft.open(literal, path);
  const project = place.project ?? (path[0] === 'projects' ? String(path[1]) : undefined);
  const { upstream: read, ...rest } = clientEntry(server, project ?? homedir());
  if (read.command && !server.has('cwd') && !(project && needsItsFolder(read, project)))
    read.cwd = '${GATEKIT_WORKING_DIR}';
  // One client's variable must not stop the gateway of another, which may lack it. Within a longer
  // text, such as a path, an empty value could mean something else.
  const env = Object.entries(Object(read.env)).map(([name, value]) => [
    name,
    String(value).replace(/^\$\{(\w+)\}$/, '${$1:}'),
  ]);
  const upstream = JSON.parse(
    JSON.stringify({ ...read, env: read.env && Object.fromEntries(env) }),
  );
  const [fault] = [...draft.finish().mistakes, ...draft.obstacles];
  const needsEditor = draft.needsEditor || (!project && written.includes('${workspace'));
  const stays =
    (upstream.enabled === false ? SWITCHED_OFF : fault?.cause) ??
    (needsEditor ? 'It needs a value that only the editor has.' : await faultIn(draft, upstream));
  const remarks = draft.warnings.map(({ cause }) => cause);
  return { path, name: String(path.at(-1)), entry: { ...rest, upstream }, stays, remarks };
}

function needsItsFolder({ command }: JsonObject, folder: string): boolean {
  const [program = '', ...args] = [command].flat().join(' ').split(' ');
  const isRelative = (word: string) => !isAbsolute(word) && existsSync(resolve(folder, word));
  return !FETCHERS.test(program) || args.some(isRelative);
}

async function faultIn(draft: Draft, upstream: JsonObject): Promise<string | undefined> {
  try {
    await configFrom(
      new AdaptedFile(draft, { upstreams: [{ name: 'it', ...upstream }] }),
      draft.folder,
    );
    return undefined;
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    return error.problems[0]?.cause.replace('upstreams[0].', 'Its ');
  }
}

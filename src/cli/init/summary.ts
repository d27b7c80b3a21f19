import { CLIENTS } from '../../config/foreign/clients/places.js';
import { printable } from '../../text/visible.js';

export interface ClientReport {
  readonly client: string;
  readonly file: string;
  /** Those that are now in the config. */
  readonly servers: string[];
  readonly notes: string[];
  state?: 'applied' | 'unchanged' | 'restored';
  backup?: string;
  snippet?: string;
  problem?: string;
}

interface Result {
  /** Undefined after an undo. */
  readonly config?: string;
  /** Undefined if there is no config. */
  readonly created?: boolean;
  readonly added?: readonly string[];
  readonly variables?: readonly string[];
  /** Variables or headers were copied. */
  readonly mayHoldSecrets?: boolean;
  readonly remote?: readonly string[];
}

const indented = (text: string) => text.replace(/^/gm, '  ');

export function describe(result: Result, clients: readonly ClientReport[]): string {
  if (result.config === undefined) {
    const lines = clients.flatMap(
      ({ file, state, problem, notes }) =>
        problem ?? (state ? `Restored ${file}.` : notes.map((note) => `${file}: ${note}`)),
    );
    return lines.join('\n') || 'There is nothing to undo.';
  }
  return [...clients.map(describeClient), describeConfig(result, clients)].join('\n\n');
}

function describeClient({
  client,
  file,
  servers,
  notes,
  state,
  backup,
  snippet,
  problem,
}: ClientReport): string {
  const instead = servers.length > 0 ? 'in place of those' : 'to it';
  const lines = [
    ...(servers.length > 0 ? [`Servers: ${servers.join(', ')}`] : []),
    ...notes,
    ...(problem ? [`Left as it is: ${problem}`] : []),
  ].map(printable);
  if (state === 'applied') lines.push(`It now uses Gatekit. Restart it. The backup is ${backup}.`);
  else if (state === 'unchanged') lines.push('It uses Gatekit already.');
  else if (snippet && !problem) lines.push(`Add this ${instead}:`, indented(snippet));
  return [`${client}: ${file}`, ...lines.map(indented)].join('\n');
}

function describeConfig(
  { config, created, added = [], variables = [], remote = [], mayHoldSecrets }: Result,
  clients: readonly ClientReport[],
): string {
  if (created === undefined && clients.some(({ problem }) => problem))
    return 'Nothing was written.';
  if (created === undefined)
    return `No server was found, so nothing was written. Gatekit looks for ${Object.values(CLIENTS).join(', ')}.`;
  const isApplied = clients.some(({ state }) => state);
  return [
    added.length > 0
      ? `${created ? 'Wrote' : 'Added to'} ${config}: ${added.join(', ')}. Each client that uses it gets all of its servers.`
      : `${config} has all of these servers already.`,
    !created &&
      added.length > 0 &&
      'Its pipeline applies to them, so a policy there must allow them.',
    mayHoldSecrets && 'It has their variables and headers, so keep it out of version control.',
    variables.length > 0 &&
      `It reads ${variables.join(', ')} from the client's environment, or from an "env_file".`,
    remote.length > 0 &&
      `If ${remote.join(' or ')} asks for a sign-in, run "gatekit auth login NAME".`,
    `Try it with "gatekit check". ${isApplied ? '"gatekit init --undo" restores' : '"gatekit init --apply" edits'} the clients' files.`,
  ]
    .filter(Boolean)
    .join('\n');
}

// The tools that change which servers run. They amount to running code, so all that they are given is held to the allow-list.
import { editServers, type ServerEdit } from '../config/editing.js';
import { masked } from '../config/masked.js';
import type { ChangeRights } from '../config/model.js';
import { literal } from '../config/template.js';
import type { Identity } from '../pipeline/contract.js';
import type { Reloader } from '../pipeline/reloader.js';
import { messageOf } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import { ToolError } from './looking.js';

export interface ChangeArguments {
  readonly server: string;
  readonly command?: string[];
  readonly url?: string;
  readonly env?: Record<string, string>;
  readonly enabled?: boolean;
}

/** A `*` stands for one plain name. It cannot add a flag, climb a path, or name another package or host. */
function fits(pattern: string, given: string): boolean {
  const source = pattern
    .split('*')
    .map((piece) => piece.replace(/[\\^$.+?()[\]{}|]/g, '\\$&'))
    .join('(?![-.])[\\w.-]{1,100}');
  return (
    given.length <= 2048 &&
    new RegExp(`^${source}$`).test(given) &&
    (pattern.includes('..') || !given.includes('..'))
  );
}

export async function change(
  tool: string,
  args: ChangeArguments,
  caller: Identity,
  rights: ChangeRights,
  file: string,
  reloader: Reloader | undefined,
): Promise<JsonObject> {
  if (!reloader)
    throw new ToolError(
      'Only a running gateway can be changed. From a shell, use "gatekit servers".',
    );
  const edit = tool === 'reload_servers' ? undefined : editOf(tool, args, rights);
  const reload = async () => {
    const { ok, message } = await reloader.reload(
      tool,
      caller,
      undefined,
      edit && masked({ ...args }, (text) => text),
    );
    if (!ok) throw new Error(message);
  };
  await (edit ? editServers(file, edit, reload) : reload()).catch((error) => {
    throw new ToolError(`Nothing was changed. ${messageOf(error)}`);
  });
  return { ok: true };
}

function editOf(
  tool: string,
  { server, command, url, env, enabled }: ChangeArguments,
  rights: ChangeRights,
): ServerEdit {
  if (tool === 'remove_server') return { remove: server };
  if (
    command &&
    !rights.commands.some(
      (allowed) =>
        allowed.length === command.length &&
        allowed.every((word, at) => fits(word, command[at] ?? '')),
    )
  )
    throw new ToolError(
      `This command is not on the allow-list, which has: ${JSON.stringify(rights.commands)}`,
    );
  if (url !== undefined && !rights.urls.some((allowed) => fits(allowed, url)))
    throw new ToolError(
      `This URL is not on the allow-list, which has: ${JSON.stringify(rights.urls)}`,
    );
  // A variable such as NODE_OPTIONS runs code as well as a command does.
  if (!Object.keys(env ?? {}).every((name) => rights.env.some((allowed) => fits(allowed, name))))
    throw new ToolError(`Only these variables may be set: ${JSON.stringify(rights.env)}`);
  const source = { command: command?.map(literal), url: url && literal(url) };
  const variables =
    env && Object.fromEntries(Object.entries(env).map(([name, value]) => [name, literal(value)]));
  if (tool === 'add_server') return { add: { name: literal(server), ...source, env: variables } };
  return { update: server, changes: { ...source, enabled }, env: variables };
}

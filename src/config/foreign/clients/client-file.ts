import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { type JsonObject, memberAt } from '../../../protocol/json.js';
import { replaceFile } from '../../../store/replace-file.js';
import { decodeText, encodingOf, readBytes } from '../../read-text.js';
import type { Path } from '../../source-file.js';
import { serverTablesIn } from '../mcp-servers.js';
import type { Editable } from './editable.js';
import { EditableJson } from './editable-json.js';
import { EditableToml } from './editable-toml.js';
import { type Place, tableOf } from './places.js';

/** Claude Code keeps its history in the same file. */
const MAX_BYTES = 64 * 1024 * 1024;

const valueAt = (file: Editable, path: Path) =>
  memberAt(file.value as JsonObject, ...path.map(String));

export const serversIn = (file: Editable, projects?: string[]): Path[] =>
  serverTablesIn(file.value, projects).flatMap((table) =>
    Object.keys(Object(valueAt(file, table))).map((key) => [...table, key]),
  );

const allServersIn = (file: Editable) =>
  serversIn(file, Object.keys(Object(valueAt(file, ['projects']))));

export const isGateway = (server: unknown) =>
  /gatekit-gateway|"serve","--config"|gatekit.{0,8}\bserve\b/.test(JSON.stringify(server) ?? '');

export const backupOf = ({ file }: Place) => `${file}.gatekit-backup`;

/** A client's file, which can be pointed at Gatekit and back. The backup beside it is a plain copy. */
export class ClientFile {
  readonly backup: string;
  readonly current: Editable;
  readonly #bytes: Buffer;

  /** @throws ConfigError */
  constructor(readonly place: Place) {
    this.backup = backupOf(place);
    this.#bytes = readBytes(place.file, MAX_BYTES);
    this.current = this.#parse(this.#bytes);
  }

  /** The config that an earlier `apply` pointed it at. */
  get config(): string | undefined {
    if (!existsSync(this.backup)) return undefined;
    const own = this.#ownPath(this.#parse(readBytes(this.backup, MAX_BYTES)));
    return [valueAt(this.current, [...own, 'args']) ?? []].flat().map(String).at(-1);
  }

  /** Puts `entry` in place of those servers. Returns whether that changed anything. */
  apply(moved: readonly Path[], entry: JsonObject): boolean {
    const before = this.#restored() ?? this.#bytes;
    const original = this.#parse(before);
    const after = this.#pointed(original, [...this.#missingFrom(original), ...moved], entry);
    if (after.text === this.current.text) return false;
    if (existsSync(this.backup)) replaceFile(this.backup, before);
    else writeFileSync(this.backup, before, { mode: 0o600, flag: 'wx', flush: true });
    replaceFile(this.place.file, this.#encode(after));
    return true;
  }

  undo(): void {
    const restored = this.#restored();
    if (!restored) return;
    replaceFile(this.place.file, restored);
    rmSync(this.backup);
  }

  /** The backup or, if the file has changed since, the file as it is now with its servers back. */
  #restored(): Buffer | undefined {
    if (!existsSync(this.backup)) return undefined;
    const bytes = readBytes(this.backup, MAX_BYTES);
    const original = this.#parse(bytes);
    const moved = this.#missingFrom(original);
    const own = this.#ownPath(original);
    const entry = valueAt(this.current, own) as JsonObject | undefined;
    if (entry && this.#pointed(original, moved, entry).text === this.current.text) return bytes;
    const rest = isGateway(entry) ? this.current.without(own) : this.current;
    return this.#encode(
      moved.reduce((file, path) => file.with(path, valueAt(original, path) ?? {}), rest),
    );
  }

  #missingFrom(original: Editable): Path[] {
    return allServersIn(original).filter((path) => valueAt(this.current, path) === undefined);
  }

  #pointed(original: Editable, moved: readonly Path[], entry: JsonObject): Editable {
    const gone = new Set(moved.map(String));
    const paths = allServersIn(original).filter((path) => gone.has(String(path)));
    const rest = paths.reduce((file, path) => file.without(path), original);
    for (const path of paths.filter((one) => valueAt(rest, one) !== undefined))
      throw original.error(path, 'This entry cannot be taken out.', 'Edit the file by hand.');
    return rest.with(this.#ownPath(original), entry);
  }

  /** Under a name that the user's own servers do not have. */
  #ownPath(original: Editable): Path {
    const table = tableOf(this.place.client);
    let name = 'gatekit';
    for (let count = 2; valueAt(original, [table, name]) !== undefined; count++)
      name = `gatekit-${count}`;
    return [table, name];
  }

  #parse(bytes: Buffer): Editable {
    return editableFor(this.place, decodeText(this.place.file, bytes));
  }

  /** In the file's own encoding, with its byte-order mark if it has one. */
  #encode({ text }: Editable): Buffer {
    const encoding = encodingOf(this.#bytes);
    const start = new TextDecoder(encoding, { ignoreBOM: true }).decode(this.#bytes.subarray(0, 4));
    const marked = start.startsWith('\ufeff') ? `\ufeff${text}` : text;
    if (encoding === 'utf-8') return Buffer.from(marked);
    return encoding === 'utf-16le'
      ? Buffer.from(marked, 'utf16le')
      : Buffer.from(marked, 'utf16le').swap16();
  }
}

const editableFor = ({ client, file }: Place, text: string): Editable =>
  client === 'codex' ? new EditableToml(file, text) : new EditableJson(file, text);

/** @param variables those that Gatekit needs, which Codex passes on only if told to */
export function entryFor(
  { client }: Place,
  [command, ...args]: readonly string[],
  variables: readonly string[],
): JsonObject {
  if (client === 'codex')
    return { command, args, ...(variables.length > 0 && { env_vars: variables }) };
  return {
    ...((client === 'vscode' || client === 'claude-code') && { type: 'stdio' }),
    command,
    args,
  };
}

export const snippetFor = (place: Place, entry: JsonObject) =>
  editableFor(place, '')
    .with([tableOf(place.client), 'gatekit'], entry)
    .text.trimEnd();

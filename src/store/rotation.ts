// A log is a live file, such as audit.jsonl, after its rotated ones, such as
// audit.20260131T120000000Z.jsonl.gz.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, extname, join, resolve } from 'node:path';

const STAMPED = /^(.+)\.(\d{8}T\d{9}Z)(\.[^.]+?)??(\.gz)?$/;

export interface RotatedFile {
  readonly path: string;
  /** When it was rotated, in a form that sorts. */
  readonly stamp: string;
  readonly rotatedAt: number;
}

export function rotatedPath(live: string, time: number): string {
  const stamp = new Date(time).toISOString().replace(/[-:.]/g, '');
  const extension = extname(live);
  return `${live.slice(0, live.length - extension.length)}.${stamp}${extension}`;
}

function parse(path: string): (RotatedFile & { live: string }) | undefined {
  const [, stem, stamp, extension = ''] = STAMPED.exec(basename(path)) ?? [];
  if (!stamp) return undefined;
  const rotatedAt = Date.parse(stamp.replace(/(....)(..)(..T..)(..)(..)/, '$1-$2-$3:$4:$5.'));
  return { path, stamp, rotatedAt, live: join(dirname(path), stem + extension) };
}

/** Oldest first. A file that is being compressed is there twice, and counts once. */
export function rotatedFiles(live: string): RotatedFile[] {
  const folder = dirname(live);
  const names = existsSync(folder) ? readdirSync(folder).sort() : [];
  return names
    .flatMap((name) => parse(join(folder, name)) ?? [])
    .filter((file) => basename(file.live) === basename(live))
    .filter(({ stamp }, at, files) => stamp !== files[at - 1]?.stamp);
}

/** The logs that `paths` name, each once: files, and the .jsonl files of folders. */
export function logsAt(paths: readonly string[]): string[] {
  const named = paths.flatMap((path) => {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats && rotatedFiles(path).length === 0)
      throw new Error(`There is no file or folder ${path}.`);
    if (!stats?.isDirectory()) return path;
    const names = readdirSync(path).filter((name) => /\.jsonl(\.gz)?$/.test(name));
    if (names.length === 0) throw new Error(`The folder ${path} holds no .jsonl file.`);
    return names.sort().map((name) => parse(join(path, name))?.live ?? join(path, name));
  });
  const logs = new Map(named.map((path) => [resolve(path), path]));
  const isPartOfAnother = (path: string) => logs.has(parse(resolve(path))?.live ?? '');
  const stampOf = (path: string) => parse(path)?.rotatedAt ?? Number.MAX_SAFE_INTEGER;
  return [...logs.values()]
    .filter((path) => !isPartOfAnother(path))
    .sort((a, b) => stampOf(a) - stampOf(b));
}

// Where a path leads. Servers read paths in different ways, so each reading is worked out, and an
// answer is given only if all of them agree.
import { lstatSync, readdirSync, readlinkSync, realpathSync } from 'node:fs';
import { homedir } from 'node:os';
import { type PlatformPath, posix, win32 } from 'node:path';
import { anyGlob } from 'gatekit/plugin';

const MAX_PATH_LENGTH = 4096;
const MAX_LINKS = 40;
const WINDOWS_FORM = /^([a-z]:|\\\\)/i;
/** Device paths, streams, 8.3 short names, names that Windows trims, and device names. */
const WINDOWS_TRICK =
  /^[\\/]{2}[.?][\\/]|(?<!^[a-z]):|~\d|([^\\/.]\.+| )([\\/]|$)|\.{3}|[\\/](con|prn|aux|nul|(com|lpt)\d)(\.|[\\/]|$)/i;

export interface Place {
  /** The server runs on this machine, so its links can be followed here. */
  readonly local: boolean;
  /** What a relative folder in a policy starts from. */
  readonly configDir: string;
}

/** @param base what the server resolves a relative path against. Without it, one has no answer. */
export function within(
  path: string,
  folder: string,
  base: string | undefined,
  place: Place,
): boolean {
  if (isPlainlyInside(path, folder, place)) return true;
  const style = styleOf(folder);
  const root = fromPolicy(folder, style, place);
  const roots = followsLinks(style, place) ? [walk(root, style), placeOfLink(root, style)] : [root];
  const isInside = (reading: string) =>
    roots.some((one) => {
      const way = style.relative(one, reading);
      return way !== '..' && !way.startsWith(`..${style.sep}`) && !style.isAbsolute(way);
    });
  return unanimous(
    readings(path, style, base && fromPolicy(base, style, place), place).map(isInside),
  );
}

/** Whether the file, or any folder above it, has a name like one of `patterns`, in any letter case. */
export function named(
  path: string,
  patterns: readonly string[],
  base: string | undefined,
  place: Place,
): boolean {
  const style = styleOf(base ?? path);
  const fold = (text: string) => text.normalize('NFKC').toLowerCase();
  const matches = anyGlob(patterns.map(fold));
  const hasName = (reading: string) => fold(reading).split(style.sep).some(matches);
  return unanimous(
    readings(path, style, base && fromPolicy(base, style, place), place).map(hasName),
  );
}

/** The usual case, in one system call: a path that is its own real path has no link and no `..` in it. */
function isPlainlyInside(path: string, folder: string, place: Place): boolean {
  const hasOneSpelling =
    folder.startsWith('/') && path.startsWith(`${folder}/`) && !/[%\\]|[\s"']$/.test(path);
  return hasOneSpelling && followsLinks(posix, place) && isReal(path);
}

function unanimous(answers: readonly boolean[]): boolean {
  if (answers.includes(true) && answers.includes(false)) {
    throw new Error('the path can be read in several ways, which lead to different places');
  }
  return answers.includes(true);
}

function styleOf(path: string): PlatformPath {
  const isWindows =
    WINDOWS_FORM.test(path) || (process.platform === 'win32' && !path.startsWith('/'));
  return isWindows ? win32 : posix;
}

function followsLinks(style: PlatformPath, { local }: Place): boolean {
  return local && (style === win32) === (process.platform === 'win32');
}

function fromPolicy(folder: string, style: PlatformPath, place: Place): string {
  if (folder === '') throw new Error('the folder is empty');
  return style.resolve(place.configDir, withHome(folder, place));
}

function withHome(path: string, { local }: Place): string {
  if (!path.startsWith('~')) return path;
  if (local && /^~([\\/]|$)/.test(path)) return homedir() + path.slice(1);
  throw new Error('the home folder that ~ stands for is not known');
}

function readings(
  path: string,
  style: PlatformPath,
  base: string | undefined,
  place: Place,
): string[] {
  if (path.length > MAX_PATH_LENGTH) throw new Error('the path is too long');
  return [...spellings(path)].flatMap((spelling) => {
    if (spelling.includes('\0')) throw new Error('the path holds a NUL');
    const absolute = toAbsolute(withHome(spelling, place), style, base);
    const normal = style.resolve(absolute);
    if (!followsLinks(style, place) || (normal === absolute && isReal(normal))) return normal;
    // Some servers take `..` out first, and some leave it to the system, which follows links first.
    return [walk(normal, style), walk(absolute, style), placeOfLink(normal, style)];
  });
}

/** As it stands, and as a server that trims, decodes or takes backslashes for slashes would have it. */
function spellings(path: string): Set<string> {
  const [, isUri, rest = path] = /^(file:\/\/(?:localhost)?)(\/.*)$/is.exec(path) ?? [];
  const plain = isUri ? rest.replace(/^\/(?=[a-z]:)/i, '') : path;
  const found = new Set(
    isUri ? [decodeURIComponent(plain), decodeURIComponent(plain.replace(/[?#].*/s, ''))] : [plain],
  );
  const variants = [
    (text: string) => text.trim().replace(/^["']|["']$/g, ''),
    (text: string) =>
      text.replace(/%([0-7][0-9a-f])/gi, (_, hex: string) =>
        String.fromCharCode(Number.parseInt(hex, 16)),
      ),
    (text: string) => text.replaceAll('\\', '/'),
  ];
  for (const vary of variants) for (const text of [...found]) found.add(vary(text));
  return found;
}

function toAbsolute(path: string, style: PlatformPath, base: string | undefined): string {
  if (style === win32) {
    if (WINDOWS_TRICK.test(path))
      throw new Error('the path has a Windows form that can stand for another file');
    if (/^([a-z]:[\\/]|[\\/]{2})/i.test(path)) return path;
  } else if (path.startsWith('/')) return path;
  const isRelative = path !== '' && !/^([a-z][a-z\d+.-]*:|[\\/])/i.test(path);
  if (base !== undefined && isRelative) return base + style.sep + path;
  throw new Error('the path is not absolute, so only the server knows where it leads');
}

function isReal(path: string): boolean {
  try {
    return realpathSync.native(path) === path;
  } catch {
    return false;
  }
}

/** Moving or deleting a link acts on the link, and not on what it points to. */
function placeOfLink(path: string, style: PlatformPath): string {
  return style.join(walk(style.dirname(path), style), style.basename(path));
}

/** Follows links as the system would, even to where nothing is yet: a write would create it there. */
function walk(path: string, style: PlatformPath): string {
  const partsOf = (text: string) =>
    text.slice(style.parse(text).root.length).split(style === win32 ? /[\\/]/ : '/');
  if (isReal(path)) return path;
  const parts = partsOf(path);
  let current = style.resolve(style.parse(path).root);
  for (let links = 0; parts.length > 0; ) {
    const part = parts.shift() as string;
    const next =
      part === '' || part === '.' || part === '..' ? undefined : existing(current, part, style);
    if (!next) current = style.join(current, part);
    else if (!lstatSync(next).isSymbolicLink()) current = realpathSync.native(next);
    else if (++links > MAX_LINKS) throw new Error('the path has too many links');
    else {
      const target = readlinkSync(next);
      if (style.isAbsolute(target)) current = style.parse(target).root;
      parts.unshift(...partsOf(target));
    }
  }
  return current;
}

/** Some servers take a name for the entry that is the same text in another Unicode form. */
function existing(folder: string, name: string, style: PlatformPath): string | undefined {
  if (!lstatSync(folder, { throwIfNoEntry: false })?.isDirectory()) return undefined;
  const exact = style.join(folder, name);
  if (lstatSync(exact, { throwIfNoEntry: false })) return exact;
  // Of the ASCII characters, only these three have a second form.
  if (!/[^\0-\x7f]|[K;`]/.test(name)) return undefined;
  const twin = readdirSync(folder).find((entry) => entry.normalize() === name.normalize());
  return twin && style.join(folder, twin);
}

/**
 * A URI as a server is likely to read it: escapes of ASCII undone, `..` and doubled slashes resolved,
 * scheme and host in lower case.
 */
export function canonicalUri(uri: string): string {
  const decoded = uri
    .replace(/%([2-7][0-9a-f])/gi, (escaped, hex: string) => {
      const character = String.fromCharCode(Number.parseInt(hex, 16));
      return /[%?#@: ]/.test(character) ? escaped.toUpperCase() : character;
    })
    .replaceAll('\\', '/');
  if (!URL.canParse(decoded)) return decoded;
  const url = new URL(decoded);
  url.hostname = url.hostname.toLowerCase();
  url.pathname = url.pathname.replace(/\/{2,}/g, '/');
  url.hash = '';
  return url.href;
}

/** Whether some URI made from `template` could match, judged by the text before any wildcard. */
export function mayOverlap(pattern: string, template: string): boolean {
  const [fixed = ''] = pattern.split(/[*?]/, 1);
  const [stem = ''] = template.split('{', 1);
  return fixed.startsWith(stem) || (fixed !== pattern && stem.startsWith(fixed));
}

import { BlockList, isIP } from 'node:net';

/** URL parsers disagree about these in front of the path, so the server might reach another host. */
const DISPUTED = /^[^/?#]*\/\/[^/?#]*([\\\s\p{Cc}]|@[^/?#]*@)/u;

/** Already in its one form: no parser reads it as an address, or decodes a label of it. */
const PLAIN_NAME = /^(?!.*xn--)(?:[a-z\d-]{1,63}\.){0,16}[a-z][a-z\d-]{0,62}$/;

/** The host that a URL leads to: in lower case, in ASCII, with an address in its usual form. */
export function hostOf(url: string): string {
  if (!/^[a-z][a-z\d+.-]*:\/\/[^/\\]/i.test(url) || !URL.canParse(url))
    throw new Error('this is not a URL with a host');
  if (DISPUTED.test(url)) throw new Error('URL parsers disagree about the host of this URL');
  return canonicalHost(new URL(url).hostname);
}

/** Only an http URL has its host put into one form, so that 2130706433 is 127.0.0.1. */
function canonicalHost(host: string): string {
  if (host.length <= 253 && PLAIN_NAME.test(host)) return host;
  const url = `http://${isIP(host) === 6 ? `[${host}]` : host}`;
  if (/[\s/\\?#@]/.test(host) || !URL.canParse(url) || /:\d*$/.test(url.slice('http:'.length)))
    throw new Error('this is not a host');
  const name = new URL(url).hostname.replace(/^\[|\]$|\.+$/g, '');
  const [, high, low] = /^::ffff:([\da-f]{1,4}):([\da-f]{1,4})$/.exec(name) ?? [];
  if (!high || !low) return name;
  return [high, low]
    .flatMap((hex) => [Number.parseInt(hex, 16) >> 8, Number.parseInt(hex, 16) & 0xff])
    .join('.');
}

export function inDomain(host: string, domains: readonly string[]): boolean {
  const name = canonicalHost(host);
  return domains
    .map(canonicalHost)
    .some((domain) => name === domain || name.endsWith(`.${domain}`));
}

export function isAddress(host: string): boolean {
  return isIP(canonicalHost(host)) !== 0;
}

/** A name has no answer: it may resolve to anything, and differently a moment later. */
export function inCidr(host: string, ranges: readonly string[]): boolean {
  const address = canonicalHost(host);
  if (!isIP(address)) throw new Error('this is a name, not an IP address');
  return ranges.some((range) => parseRange(range).check(address, familyOf(address)));
}

export function parseRange(range: string): BlockList {
  const [, address = '', bits = ''] = /^([^/]+)\/(\d+)$/.exec(range) ?? [];
  if (!isIP(address) || Number(bits) > (isIP(address) === 4 ? 32 : 128)) {
    throw new Error('this is not a range such as 10.0.0.0/8');
  }
  const list = new BlockList();
  list.addSubnet(address, Number(bits), familyOf(address));
  return list;
}

const familyOf = (address: string) => (isIP(address) === 4 ? 'ipv4' : 'ipv6');

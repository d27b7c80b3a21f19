/** For a host name or an IP address, with or without the brackets of a URL. */
export function isLoopback(host: string): boolean {
  return /^(localhost|(::ffff:)?127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

/** Whether credentials sent to `url` are out of a network's sight. */
export function isConfidential(url: string | URL): boolean {
  if (!URL.canParse(String(url))) return false;
  const { protocol, hostname } = new URL(url);
  return protocol === 'https:' || (protocol === 'http:' && isLoopback(hostname));
}

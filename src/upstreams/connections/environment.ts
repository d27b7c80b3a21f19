import { type Launch, TOKEN_VARIABLE } from '../../config/model.js';

/** What programs need to start, find their caches and reach the network. */
const SAFE = new Set(
  `PATH HOME USER LOGNAME SHELL TERM LANG LANGUAGE LC_ALL LC_CTYPE TZ TMPDIR
   XDG_CACHE_HOME XDG_CONFIG_HOME XDG_DATA_HOME XDG_STATE_HOME
   HTTP_PROXY HTTPS_PROXY ALL_PROXY NO_PROXY NODE_EXTRA_CA_CERTS SSL_CERT_FILE SSL_CERT_DIR
   APPDATA COMSPEC HOMEDRIVE HOMEPATH LOCALAPPDATA PATHEXT PROCESSOR_ARCHITECTURE PROGRAMDATA
   PROGRAMFILES PROGRAMFILES(X86) SYSTEMDRIVE SYSTEMROOT TEMP TMP USERNAME USERPROFILE WINDIR`.split(
    /\s+/,
  ),
);

export function environmentFor(
  { env, inheritEnv }: Launch,
  parent: NodeJS.ProcessEnv = process.env,
  platform: NodeJS.Platform = process.platform,
): NodeJS.ProcessEnv {
  // On Windows, Path and PATH are one variable, and a child given both sees either.
  const identity = (name: string) => (platform === 'win32' ? name.toUpperCase() : name);
  const withheld = new Set([TOKEN_VARIABLE, ...Object.keys(env)].map(identity));
  const inherited = Object.entries(parent).filter(
    ([name]) => !withheld.has(identity(name)) && (inheritEnv || SAFE.has(name.toUpperCase())),
  );
  return { ...Object.fromEntries(inherited), ...env };
}

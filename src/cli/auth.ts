import spawn from 'cross-spawn';
import { suggest } from '../config/config-error.js';
import { loadConfig } from '../config/load.js';
import type { Config, UpstreamConfig } from '../config/model.js';
import { readPemFiles } from '../config/pem.js';
import { messageOf } from '../protocol/errors.js';
import { printable } from '../text/visible.js';
import { hasExpired, loginFor, tokenFile } from '../upstreams/oauth/token-file.js';
import { recordAct } from './admin-record.js';
import { EXIT, ExitError } from './exit.js';
import type { ConfigOptions } from './open-gateway.js';
import { type Output, table } from './output.js';
import { reportingFailure } from './report-failure.js';

export function login(name: string, options: ConfigOptions & { browser: boolean }, output: Output) {
  return reportingFailure(output, async () => {
    const config = await loadConfig(options.config);
    const { source } = serverNamed(name, config);
    if (source.kind !== 'url' || source.oauth?.grant !== 'authorization_code') {
      throw new ExitError(EXIT.usage, `Server "${name}" takes no login: ${methodOf(source)}.`);
    }
    const at = config.upstreams.findIndex((upstream) => upstream.name === name);
    const { HttpClient } = await import('../upstreams/connections/http-client.js');
    const { logIn } = await import('../upstreams/oauth/login.js');
    const http = new HttpClient(
      source,
      readPemFiles(config.source, ['upstreams', at, 'tls'], source.tls),
    );
    const account = { name, remote: source, http, file: tokenFile(config.stateDir, name) };
    const { issuer, scope } = await logIn(account, source.oauth, (url) => {
      process.stderr.write(`Sign in at this page:\n\n  ${url}\n\n`);
      if (options.browser) openBrowser(url);
    }).catch((error) => {
      throw new ExitError(
        EXIT.failure,
        `The login to "${name}" failed: ${printable(messageOf(error))}.`,
      );
    });
    await output.print({ ok: true, name, issuer, scope }, `Logged in to "${name}".`);
    await recordAct(config, 'auth.login', { server: name, issuer });
    return EXIT.success;
  });
}

export function logout(name: string, options: ConfigOptions, output: Output) {
  return reportingFailure(output, async () => {
    const config = await loadConfig(options.config);
    const file = tokenFile(config.stateDir, serverNamed(name, config).name);
    await file.locked(() => file.remove());
    await output.print({ ok: true, name }, `No tokens for "${name}" are stored here now.`);
    await recordAct(config, 'auth.logout', { server: name });
    return EXIT.success;
  });
}

export function status(name: string | undefined, options: ConfigOptions, output: Output) {
  return reportingFailure(output, async () => {
    const config = await loadConfig(options.config);
    const remote = config.upstreams.filter(({ source }) => source.kind === 'url');
    const servers = (name === undefined ? remote : [serverNamed(name, config)]).map((one) =>
      describe(one, config),
    );
    const rows = servers.map((one) => [one.name, one.status, one.detail]);
    await output.print(
      { servers },
      rows.length > 0 ? table(rows) : 'The config names no remote server.',
    );
    return EXIT.success;
  });
}

function describe({ name, source }: UpstreamConfig, { stateDir }: Config) {
  if (source.kind !== 'url' || source.oauth?.grant !== 'authorization_code') {
    return { name, status: 'no login needed', detail: methodOf(source) };
  }
  const stored = loginFor(tokenFile(stateDir, name), source.urls);
  const advice = `run "gatekit auth login ${name}"`;
  if (!stored)
    return { name, status: 'not logged in', detail: `if it asks for a login, ${advice}` };
  const { issuer, scope, expires_at, refresh_token } = stored;
  if (hasExpired(stored) && !refresh_token) return { name, status: 'expired', detail: advice };
  const life = refresh_token ? ', renewed as needed' : expires_at ? `, until ${expires_at}` : '';
  return { name, status: 'logged in', detail: `at ${issuer}${life}`, issuer, scope, expires_at };
}

function methodOf(source: UpstreamConfig['source']): string {
  if (source.kind !== 'url') return 'it runs here';
  if (source.oauth) return `it uses the grant ${source.oauth.grant}`;
  return 'it has an Authorization header, or is not reached over https';
}

function serverNamed(name: string, { upstreams }: Config): UpstreamConfig {
  const found = upstreams.find((upstream) => upstream.name === name);
  if (found) return found;
  const guess = suggest(
    name,
    upstreams.map((upstream) => upstream.name),
  );
  throw new ExitError(EXIT.usage, `There is no server named "${name}". ${guess ?? ''}`.trim());
}

/** No shell sees the URL. If no browser opens, the printed page is still there. */
function openBrowser({ href }: URL): void {
  const openers: Partial<Record<string, string[]>> = {
    darwin: ['open'],
    win32: ['rundll32', 'url.dll,FileProtocolHandler'],
  };
  const { BROWSER } = process.env;
  const [program = '', ...args] = BROWSER ? [BROWSER] : (openers[process.platform] ?? ['xdg-open']);
  spawn(program, [...args, href], { stdio: 'ignore', detached: true })
    .on('error', () => {})
    .unref();
}

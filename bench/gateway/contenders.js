// Starts each thing that is measured, with a client that is ready to call it.
import { spawn } from 'node:child_process';
import { hash } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { HttpClient, StdioClient } from './clients.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const NODE = process.execPath;
export const ECHO = here('echo-server.js');
export const CLI = here('../../dist/src/cli/main.js');
export const API_KEY = 'gk_a-key-for-the-benchmark';

const { publicKey, privateKey } = await generateKeyPair('RS256');
const JWKS = JSON.stringify({ keys: [await exportJWK(publicKey)] });
export const JWT = await new SignJWT({ roles: ['caller'] })
  .setProtectedHeader({ alg: 'RS256' })
  .setSubject('bench')
  .setIssuer('bench')
  .setAudience('gatekit')
  .setExpirationTime('1h')
  .sign(privateKey);

const RULES = [
  {
    effect: 'allow',
    roles: ['caller'],
    when: 'size(args.text) < 1000 && !args.text.startsWith("/")',
  },
  { effect: 'deny', tools: ['tool_*0'] },
];
export const PIPELINE = [
  {
    use: 'authn',
    with: {
      api_keys: [{ subject: 'bench', sha256: hash('sha256', API_KEY), roles: ['caller'] }],
      jwt: { issuer: 'bench', audience: 'gatekit', jwks_file: 'jwks.json' },
    },
  },
  { use: 'authz', with: { policy: { default: 'deny', rules: RULES } } },
  { use: 'pii' },
  { use: 'secrets' },
  { use: 'audit', with: { rotate: { size: '200MB' }, retain: { files: 100 } } },
  { use: 'rate-limit', with: { limit: 1e9, per: '1m', by: ['subject', 'server'] } },
];

const cleanUps = [];

export async function stopAll() {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
}

export function folderWith(config) {
  const folder = mkdtempSync(join(tmpdir(), 'gatekit-bench-'));
  writeFileSync(join(folder, 'jwks.json'), JWKS);
  writeFileSync(join(folder, 'gatekit.yaml'), JSON.stringify(config, null, 1));
  cleanUps.push(() => rmSync(folder, { recursive: true }));
  return folder;
}

function launch(args, { cwd, stdout = 'pipe' } = {}) {
  // No TLS is used, and Node would read a file of authorities into each process.
  const env = {
    ...process.env,
    NODE_EXTRA_CA_CERTS: undefined,
    GATEKIT_TOKEN: API_KEY,
    XDG_STATE_HOME: cwd,
  };
  const child = spawn(NODE, args, { cwd, env, stdio: ['pipe', stdout, 'inherit'] });
  const exited = once(child, 'exit');
  cleanUps.push(() => child.kill() && exited);
  return child;
}

export async function onStdio(args, cwd, prefix = '') {
  const child = launch(args, { cwd });
  return { pid: child.pid, client: await new StdioClient(child).open(), prefix };
}

export async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}

async function onHttp(argsFor, { cwd, token = API_KEY, prefix = '' } = {}) {
  const port = await freePort();
  const child = launch(argsFor(String(port)), { cwd, stdout: 'ignore' });
  for (; child.exitCode === null; await delay(50)) {
    const client = await new HttpClient(port, token).open().catch(() => undefined);
    if (!client) continue;
    cleanUps.push(() => client.close());
    return { pid: child.pid, client, prefix, port };
  }
  throw new Error(`${argsFor('PORT').join(' ')} ended before it listened.`);
}

function gatekitFolder({ servers = 1, tools = 2, pipeline = PIPELINE }) {
  const upstreams = Array.from({ length: servers }, (_, at) => ({
    name: `s${at}`,
    command: [NODE, ECHO, String(tools)],
  }));
  return folderWith({ log: { level: 'warn' }, startup_wait: '60s', upstreams, pipeline });
}

/** `--profile` has each Gatekit write a CPU profile into the working folder. */
const profiling = process.argv.includes('--profile')
  ? ['--cpu-prof', '--cpu-prof-interval=200', `--cpu-prof-dir=${process.cwd()}`]
  : [];
const peer = (path) => here(`../node_modules/${path}`);

export const direct = () => onStdio([ECHO]);
export const bytePipe = () => onStdio([here('bare-relay.js'), 'pipe']);
export const floor = () => onHttp((port) => [here('bare-relay.js'), 'http', port]);
export const mcpProxy = () =>
  onHttp((port) => [
    peer('mcp-proxy/dist/bin/mcp-proxy.mjs'),
    '--host',
    '127.0.0.1',
    '--port',
    port,
    '--',
    NODE,
    ECHO,
  ]);
export const supergateway = () =>
  onHttp((port) => [
    `--import=${new URL('loopback-only.js', import.meta.url)}`,
    peer('supergateway/dist/index.js'),
    ...['--stdio', `"${NODE}" "${ECHO}"`, '--outputTransport', 'streamableHttp', '--stateful'],
    ...['--logLevel', 'none', '--port', port],
  ]);
export const gatekitOnStdio = (options = {}) =>
  onStdio([...profiling, CLI, 'serve'], gatekitFolder(options), `s${(options.servers ?? 1) - 1}__`);
export const gatekitOnHttp = (options = {}) =>
  onHttp((port) => [...profiling, CLI, 'serve', '--http', port], {
    cwd: gatekitFolder(options),
    token: options.token,
    prefix: `s${(options.servers ?? 1) - 1}__`,
  });

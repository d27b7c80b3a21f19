import { spawn } from 'node:child_process';
import { hash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { expect, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { serveHttp } from './http.js';
import { testWith } from './needs.js';
import { logOf } from './processes.js';
import { newClient } from './sdk-client.js';

/** Each subject's key is `<subject>-key`. */
export const authn = (roles = { root: ['admin'], watcher: ['viewer'], dev: ['reader'] }) => ({
  use: 'authn',
  with: {
    api_keys: Object.entries(roles).map(([subject, held]) => ({
      subject,
      roles: held,
      sha256: hash('sha256', `${subject}-key`),
    })),
  },
});

export async function clientOf({ url }, subject = 'dev') {
  const client = newClient();
  await client.connect(
    new StreamableHTTPClientTransport(new URL(url), {
      requestInit: { headers: { authorization: `Bearer ${subject}-key` } },
    }),
  );
  return client;
}

/** A gateway over HTTP with its admin API. `api` GETs a path, or POSTs a body to it. */
export async function serveWithAdmin(space, config, options = {}) {
  const gateway = await serveHttp(space, { admin: { port: 0 }, ...config }, options);
  const { admin } = logOf(gateway).find((entry) => entry.admin);
  async function api(path, body = undefined, subject = 'root') {
    const response = await fetch(admin + path, {
      method: body ? 'POST' : 'GET',
      headers: subject ? { authorization: `Bearer ${subject}-key` } : {},
      body: body && JSON.stringify(body),
    });
    const text = await response.text();
    return { http: response.status, text, ...(text.startsWith('{') && JSON.parse(text)) };
  }
  /** Writes the config again, as it was but for `changes`. */
  const rewrite = (changes) =>
    space.write('gatekit.yaml', { ...parse(space.read('gatekit.yaml')), ...changes });
  return Object.assign(gateway, { admin, api, rewrite });
}

export const redisTest = testWith('redis-server');

/** A real Redis on a free loopback port. It keeps nothing when it is stopped. */
export async function startRedis() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  const redis = {
    url: `redis://127.0.0.1:${port}`,
    process: undefined,
    async start() {
      let output = '';
      redis.process = spawn('redis-server', [
        '--port',
        `${port}`,
        '--bind',
        '127.0.0.1',
        '--save',
        '',
        '--appendonly',
        'no',
      ]);
      redis.process.stdout.on('data', (chunk) => {
        output += chunk;
      });
      await expect.poll(() => output).toContain('Ready to accept connections');
    },
    async stop() {
      if (redis.process.kill('SIGKILL')) await once(redis.process, 'exit');
    },
  };
  onTestFinished(redis.stop);
  await redis.start();
  return redis;
}

import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { expect, onTestFinished } from 'vitest';
import { httpHost } from '../fixtures/host.mjs';
import { gatekit, logOf, start } from './processes.js';
import { writeConfig } from './sdk-client.js';
import { greeting } from './wire-client.js';
import { inProject } from './workspace.js';

/** Runs `serve` on a free loopback port. The process gains `url`, and `base` without the /mcp. */
export async function serveHttp(space, { listen = {}, ...config }, options = {}) {
  writeConfig(space, {
    shutdown_wait: '200ms',
    listen: { transport: 'http', port: 0, ...listen },
    ...config,
  });
  const running = start(space, gatekit('serve'), options);
  const urlOf = () => logOf(running).find((entry) => entry.url)?.url;
  await expect.poll(() => urlOf() ?? running.child.exitCode).toBeTruthy();
  if (!urlOf()) throw new Error(running.stderr);
  return Object.assign(running, { url: urlOf(), base: urlOf().replace(/\/mcp$/, '') });
}

/** A server of the test's own, on loopback. `seen` holds the requests that reached it. */
export async function listenWith(
  handle,
  { port = 0, server = createServer(), scheme = 'http' } = {},
) {
  const seen = [];
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket));
  server.on('request', (request, response) => {
    seen.push(request);
    handle(request, response);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  const stop = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(stop);
  const base = `${scheme}://127.0.0.1:${server.address().port}`;
  return { base, url: `${base}/mcp`, port: server.address().port, seen, sockets, stop };
}

export async function remoteServer(createMcpServer, era, options = {}) {
  const handle = await httpHost(createMcpServer, era);
  return { ...(await listenWith(handle, options)), sessions: handle.sessions };
}

export const hostedCommand = (fixture, era) => [
  process.execPath,
  inProject('test/fixtures/host.mjs'),
  inProject(`test/fixtures/${fixture}`),
  era,
];

/** `authn` in which each subject's key is `key-of-<subject>`. */
export const keysFor = (subjects, more = {}) => ({
  use: 'authn',
  with: {
    api_keys: subjects.map((subject) => ({
      subject,
      sha256: createHash('sha256').update(`key-of-${subject}`).digest('hex'),
    })),
    ...more,
  },
});

export const as = (subject) => ({ authorization: `Bearer key-of-${subject}` });

/** One HTTP exchange, with any headers at all. `messages` grows while a stream is open. */
export async function exchange(url, { method = 'POST', headers = {}, body = undefined } = {}) {
  const standard = {
    'content-type': 'application/json',
    accept: 'application/json, text/event-stream',
  };
  const request = httpRequest(url, { method, headers: { ...standard, ...headers }, agent: false });
  request.end(typeof body === 'object' ? JSON.stringify(body) : body);
  onTestFinished(() => void request.on('error', () => {}).destroy());
  const [response] = await once(request, 'response');
  const answer = {
    status: response.statusCode,
    headers: response.headers,
    text: '',
    messages: [],
    response,
  };
  const streams = response.headers['content-type'] === 'text/event-stream';
  response.setEncoding('utf8').on('data', (chunk) => {
    answer.text += chunk;
    if (streams)
      answer.messages = [...answer.text.matchAll(/^data: ([[{].*)\n/gm)].map(([, data]) =>
        JSON.parse(data),
      );
  });
  answer.done = new Promise((resolve) => response.on('error', () => {}).on('close', resolve)).then(
    () => {
      answer.body = streams ? answer.messages.at(-1) : answer.text && JSON.parse(answer.text);
      return answer;
    },
  );
  if (!streams) await answer.done;
  return answer;
}

export const rpc = (id, method, params = undefined) => ({ jsonrpc: '2.0', id, method, params });

/** A session of the handshake era, driven by hand. */
export async function openSession(url, headers = {}, capabilities = {}, version = undefined) {
  const opened = await exchange(url, {
    headers,
    body: rpc(0, 'initialize', greeting(version, capabilities)),
  });
  expect(opened.body).toHaveProperty('result');
  const own = { ...headers, 'mcp-session-id': opened.headers['mcp-session-id'] };
  const post = (body) => exchange(url, { headers: own, body });
  await post(rpc(undefined, 'notifications/initialized'));
  return {
    headers: own,
    post,
    request: async (method, params = undefined) =>
      (await (await post(rpc(1, method, params))).done).body,
    stream: () => exchange(url, { method: 'GET', headers: own }),
    end: () => exchange(url, { method: 'DELETE', headers: own }),
  };
}

export const envelope = (capabilities = {}, more = {}) => ({
  'io.modelcontextprotocol/protocolVersion': '2026-07-28',
  'io.modelcontextprotocol/clientCapabilities': capabilities,
  ...more,
});

/** One 2026-07-28 request, with the headers that its body calls for. */
export function modernPost(
  url,
  method,
  params = {},
  { headers = {}, capabilities = {}, meta = {} } = {},
) {
  const name = params.name ?? params.uri ?? params.taskId;
  return exchange(url, {
    headers: {
      'mcp-protocol-version': '2026-07-28',
      'mcp-method': method,
      ...(name && { 'mcp-name': name }),
      ...headers,
    },
    body: rpc(1, method, { ...params, _meta: envelope(capabilities, meta) }),
  });
}

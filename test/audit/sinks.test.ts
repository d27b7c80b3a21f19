import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { createServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { parse } from 'csv-parse/sync';
import { expect, onTestFinished, test } from 'vitest';
import { LOG, verified } from '../support/audit-log.js';
import { gatekit } from '../support/processes.js';
import { connectTo, serve, writeConfig } from '../support/sdk-client.js';
import { puppet } from '../support/servers.js';
import { workspace } from '../support/workspace.js';

const configWith = (space, options) => ({
  upstreams: [puppet(space, 'a')],
  pipeline: [{ use: 'audit', with: options }],
});

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return server.address().port;
}

test('two gateways feed the same files, with each record once', async () => {
  const space = workspace();
  writeConfig(
    space,
    configWith(space, {
      sinks: ['csv', 'text', 'cef', 'ocsf', 'json'].map((format) => ({
        file: `out/${format}`,
        format,
      })),
    }),
  );
  const clients = [
    await connectTo(space, gatekit('serve')),
    await connectTo(space, gatekit('serve')),
  ];
  for (const client of clients) {
    await client.call('a__echo');
    await client.close();
  }
  expect(
    parse(space.read('out/csv'), { columns: true }).filter(({ target }) => target === 'echo'),
  ).toHaveLength(2);
  for (const format of ['text', 'cef', 'ocsf'])
    expect(
      space
        .read(`out/${format}`)
        .split('\n')
        .filter((line) => line.includes('echo')),
    ).toHaveLength(2);
  expect(space.read('out/json')).toBe(space.read(LOG));
});

test('syslog gets RFC 5424 messages over UDP and TCP', async () => {
  const space = workspace();
  const datagrams = [];
  const udp = createSocket('udp4').on('message', (message) => datagrams.push(String(message)));
  await once(udp.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void udp.close());
  const framed = [];
  const tcp = await listening(createServer(async (socket) => framed.push(await text(socket))));
  const sinks = [
    { syslog: `udp://127.0.0.1:${udp.address().port}`, format: 'cef' },
    { syslog: `tcp://127.0.0.1:${tcp}`, events: ['start'], format: 'text' },
  ];
  await (await serve(space, configWith(space, { sinks }))).call('a__echo');
  await expect
    .poll(() => datagrams.find((one) => one.includes('echo')))
    .toMatch(/^<110>1 \S+Z \S+ gatekit - outcome - CEF:0\|/);
  await expect.poll(() => framed).toHaveLength(1);
  const [, length, message] = /^(\d+) (<110>1 .* start - .*)$/.exec(framed[0]);
  expect(Buffer.byteLength(message)).toBe(Number(length));
});

test('a webhook gets batches, and catches up after an outage that outlasts rotation and a restart', async () => {
  const space = workspace();
  const state = { isUp: true, refused: 0, bodies: [], keys: new Set() };
  const port = await listening(
    createHttpServer(async (request, response) => {
      const body = await text(request);
      state.keys.add(request.headers.authorization);
      if (state.isUp) state.bodies.push(body);
      else state.refused++;
      response.writeHead(state.isUp ? 204 : 503).end();
    }),
  );
  const webhook = {
    webhook: `http://127.0.0.1:${port}/in`,
    headers: { Authorization: 'Bearer sink-key' },
    batch: 20,
    wait: '50ms',
  };
  const client = await serve(
    space,
    configWith(space, { rotate: { size: '20KB', compress: true }, sinks: [webhook] }),
  );
  await client.call('a__echo');
  await expect.poll(() => state.bodies.join('')).toContain('"echo"');

  state.isUp = false;
  for (let call = 0; call < 50; call++)
    expect((await client.call('a__echo')).isError).toBeUndefined();
  await expect.poll(() => state.refused).toBeGreaterThan(3);
  await client.close();
  expect(client.stderr.match(/Cannot deliver to/g)).toHaveLength(1);

  state.isUp = true;
  const next = await connectTo(space, gatekit('serve'));
  await expect.poll(() => state.bodies.join('').match(/"event":"start"/g)).toHaveLength(2);
  await next.close();
  const { records } = await verified(space);
  expect(
    await verified(space, space.write('received/log.jsonl', state.bodies.join('')), '--strict'),
  ).toMatchObject({ code: 0, records });
  expect(Math.max(...state.bodies.map((body) => body.split('\n').length - 1))).toBe(20);
  expect([...state.keys]).toEqual(['Bearer sink-key']);
});

test('a webhook can take an array, and a batch that it finds too large is split', async () => {
  const space = workspace();
  const events = [];
  const port = await listening(
    createHttpServer(async (request, response) => {
      const batch = JSON.parse(await text(request));
      if (batch.length === 1) events.push(batch[0].class_uid);
      response.writeHead(batch.length === 1 ? 200 : 413).end();
    }),
  );
  await (
    await serve(
      space,
      configWith(space, {
        sinks: [{ webhook: `http://127.0.0.1:${port}`, format: 'ocsf', array: true, wait: '1h' }],
      }),
    )
  ).close();
  expect([events[0], events[1], events.at(-1)]).toEqual([6002, 6003, 6002]);
});

test('a webhook gets its backlog under a new token, and a record that it finds too large without its bodies', async () => {
  const space = workspace();
  const taken = [];
  const port = await listening(
    createHttpServer(async (request, response) => {
      const body = await text(request);
      const status = request.url.endsWith('old') ? 401 : body.length > 5000 ? 413 : 200;
      if (status === 200)
        taken.push(
          ...body
            .trim()
            .split('\n')
            .map((line) => JSON.parse(line)),
        );
      response.writeHead(status).end();
    }),
  );
  const withToken = (token) =>
    configWith(space, {
      bodies: true,
      sinks: [
        { webhook: `http://127.0.0.1:${port}/?token=${token}`, events: ['outcome'], wait: '50ms' },
      ],
    });
  const client = await serve(space, withToken('old'));
  await client.call('a__echo', { text: 'x'.repeat(6000) });
  await client.call('a__echo', { text: 'small' });
  writeConfig(space, withToken('new'));
  await expect
    .poll(() =>
      taken
        .filter(({ target }) => target === 'echo')
        .map(({ bodies, params }) => bodies ?? params.arguments.text),
    )
    .toEqual(['withheld', 'small']);
});

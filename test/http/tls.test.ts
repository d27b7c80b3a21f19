import { createSecureServer } from 'node:http2';
import { createServer as createHttpsServer } from 'node:https';
import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { Agent, buildConnector, fetch } from 'undici';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createServer } from '../fixtures/workshop-server.mjs';
import { outcomes } from '../support/audit-log.js';
import { asFiles, authority } from '../support/certificates.js';
import { as, keysFor, remoteServer, serveHttp } from '../support/http.js';
import { gatekit, run } from '../support/processes.js';
import { textOf, writeConfig } from '../support/sdk-client.js';
import { inProject, workspace } from '../support/workspace.js';

const [ours, theirs] = [await authority('Test CA'), await authority('Other CA')];
const serverPems = await ours.issue('server');
const embedded = { name: 'w', module: inProject('test/fixtures/workshop-server.mjs') };

/** Makes a call with progress, and resolves to the protocol that TLS agreed on. */
async function callOver(url, { headers = {}, mode = 'auto', ...tls } = {}) {
  let protocol;
  const connector = buildConnector({ ca: ours.ca, allowH2: true, ...tls });
  const connect = (target, done) =>
    connector(target, (error, socket) => {
      protocol = socket?.alpnProtocol;
      done(error, socket);
    });
  const dispatcher = new Agent({ allowH2: true, connect });
  const client = new Client({ name: 'test', version: '1.0.0' }, { versionNegotiation: { mode } });
  onTestFinished(() => client.close().then(() => dispatcher.destroy()));
  const options = {
    requestInit: { headers },
    fetch: (input, init) => fetch(input, { ...init, dispatcher }),
  };
  await client.connect(new StreamableHTTPClientTransport(new URL(url), options));
  expect(
    textOf(
      await client.callTool(
        { name: 'w__chatter', arguments: { word: 'safe' } },
        { onprogress() {} },
      ),
    ),
  ).toBe('safe');
  return protocol;
}

describe('listening', () => {
  async function secured(listen, pipeline = [], tls = {}) {
    const space = workspace();
    const files = asFiles(space, {
      ...serverPems,
      ...(pipeline.length > 0 && { client_ca: ours.ca }),
    });
    const config = {
      listen: { tls: { ...files, ...tls }, ...listen },
      upstreams: [embedded],
      pipeline: [...pipeline, { use: 'audit' }],
    };
    return { space, url: (await serveHttp(space, config)).url };
  }

  test.each([
    [false, 'http/1.1'],
    [true, 'h2'],
  ])('with TLS and http2: %s speaks %s, in both eras', async (http2, protocol) => {
    const { url } = await secured({ http2 });
    expect([await callOver(url), await callOver(url, { mode: 'legacy' })]).toEqual([
      protocol,
      protocol,
    ]);
    expect(await callOver(url, { allowH2: false })).toBe('http/1.1');
  });

  test.each([false, true])(
    'mTLS admits only certificates of its CA, as their subject (http2: %s)',
    async (http2) => {
      const { space, url } = await secured({ http2 }, [{ use: 'authn', with: { mtls: {} } }]);
      await callOver(url, await ours.issue('ci'));
      expect(outcomes(space, 'tools/call')).toMatchObject([{ subject: 'ci', authn: 'mtls' }]);
      await expect(callOver(url, await theirs.issue('ci'))).rejects.toThrow();
      await expect(callOver(url)).rejects.toThrow();
      expect(outcomes(space, 'tools/call')).toHaveLength(1);
    },
  );

  test('an optional certificate counts only if it is verified and listed; a key works in its place', async () => {
    const id = 'spiffe://example.com/ci';
    const named = (ca, value) => ca.issue('ignored', [{ type: 'url', value }]);
    const authn = keysFor(['one'], { mtls: { subject_from: 'uri', clients: [{ subject: id }] } });
    const { space, url } = await secured({}, [authn], { client_cert: 'optional' });
    await callOver(url, await named(ours, id));
    await callOver(url, { headers: as('one') });
    await expect(callOver(url, await named(theirs, id))).rejects.toThrow();
    await expect(callOver(url, await named(ours, `${id}-other`))).rejects.toThrow();
    expect(outcomes(space, 'tools/call').map(({ subject }) => subject)).toEqual([id, 'one']);
  });

  test('a key that is not the certificate’s is an error with its line', async () => {
    const space = workspace();
    const tls = asFiles(space, { cert: serverPems.cert, key: (await ours.issue('other')).key });
    await expect(serveHttp(space, { listen: { tls }, upstreams: [embedded] })).rejects.toThrow(
      /gatekit\.yaml:\d+:\d+: The key cannot be used/,
    );
  });
});

describe('a remote server over TLS', () => {
  function callWith(url, pems = {}, more = {}) {
    const space = workspace();
    writeConfig(space, {
      upstreams: [{ name: 'w', url, tls: { ...asFiles(space, pems), ...more } }],
    });
    return run(space, gatekit('call', 'w__era'));
  }

  test('is verified, unless the config opts out, which is logged loudly', async () => {
    const { url } = await remoteServer(createServer, 'legacy', {
      server: createHttpsServer(serverPems),
      scheme: 'https',
    });
    expect(await callWith(url)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('certificate'),
    });
    expect((await callWith(url, { ca: theirs.ca })).code).toBe(1);
    expect(await callWith(url, { ca: ours.ca })).toMatchObject({ code: 0, stdout: 'legacy\n' });
    expect(await callWith(url, {}, { insecure_skip_verify: true })).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('TLS VERIFICATION IS OFF'),
    });
  });

  test('gets a client certificate, and HTTP/2 where it offers that', async () => {
    const server = createSecureServer({
      ...serverPems,
      ca: ours.ca,
      requestCert: true,
      rejectUnauthorized: true,
      allowHTTP1: true,
    });
    server.on('request', ({ headers }) => Object.assign(headers, { host: headers[':authority'] }));
    const { url, seen } = await remoteServer(createServer, 'modern', { server, scheme: 'https' });
    expect((await callWith(url, { ca: ours.ca })).code).toBe(1);
    expect((await callWith(url, { ca: ours.ca, ...(await ours.issue('gatekit')) })).stdout).toBe(
      'modern\n',
    );
    expect(new Set(seen.map(({ httpVersion }) => httpVersion))).toEqual(new Set(['2.0']));
  });
});

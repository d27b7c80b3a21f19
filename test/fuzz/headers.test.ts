import { validateHeaderName, validateHeaderValue } from 'node:http';
import { isIP } from 'node:net';
import { expect, test } from 'vitest';
import { CredentialReader } from '../../src/listeners/http/credentials.js';
import { argumentMismatch, routingMismatch } from '../../src/listeners/http/header-check.js';
import { HttpError } from '../../src/listeners/http/reply.js';
import { Site } from '../../src/listeners/http/site.js';
import {
  decodeHeader,
  encodeHeader,
  mirroredHeaders,
} from '../../src/protocol/mirrored-headers.js';
import { fc, textOfPieces } from '../support/seeded.js';

const AWKWARD = [
  '=?base64?',
  '?=',
  'QQ==',
  'QUJD',
  '=',
  ' ',
  '\t',
  '\r\n',
  '\0',
  'é',
  '😀',
  '\ufffd',
  'a',
];
const text = fc.oneof(fc.string({ unit: 'binary' }), textOfPieces(AWKWARD, 6));

test('any text becomes a valid header, and comes back as it was', () => {
  fc.assert(
    fc.property(text, (value) => {
      const header = encodeHeader(value);
      validateHeaderValue('mcp-name', header);
      expect([header.trim(), decodeHeader(header)]).toEqual([header, value]);
    }),
  );
});

test('a wrapped header decodes only to the text whose bytes it holds', () => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 6 }), (bytes) => {
      const decoded = decodeHeader(`=?base64?${Buffer.from(bytes).toString('base64')}?=`);
      return decoded === undefined || Buffer.from(decoded).equals(bytes);
    }),
  );
});

test('the headers made for a call are valid and match it, and match no other name or argument', () => {
  const annotation = textOfPieces(['Region', 'x', '-', ' ', ':', '\n', 'é'], 3);
  const value = fc.oneof(text, fc.integer(), fc.boolean());
  fc.assert(
    fc.property(annotation, text, value, text, (header, name, argument, other) => {
      const tool = {
        inputSchema: { properties: { v: { type: 'string', 'x-mcp-header': header } } },
      };
      const params = { name, arguments: { v: argument } };
      const headers = mirroredHeaders('tools/call', params, tool);
      for (const [key, written] of Object.entries(headers)) {
        validateHeaderName(key);
        validateHeaderValue(key, written);
      }
      expect(
        routingMismatch(headers, 'tools/call', params) ?? argumentMismatch(headers, tool, params),
      ).toBeUndefined();
      expect(!routingMismatch(headers, 'tools/call', { name: other })).toBe(other === name);
      const isMirrored = Object.keys(headers).length === 3;
      expect(!argumentMismatch(headers, tool, { arguments: { v: other } })).toBe(
        !isMirrored || other === String(argument),
      );
    }),
  );
});

const HOST_PIECES = [
  'localhost',
  '127.0.0.1',
  '127',
  '[::1]',
  'evil.example',
  'ours.example',
  '.',
  ':',
  '80',
  '@',
  '/',
  '#',
  '\\',
  ' ',
  '0',
];

test('a Host or Origin is let in only if a URL parser reads it as ours', () => {
  const site = new Site({ host: '127.0.0.1', allowedHosts: ['ours.example'], allowedOrigins: [] });
  const hosts = textOfPieces(HOST_PIECES, 4);
  const isOurs = (url) =>
    /^(localhost|127(\.\d+){3}|\[::1\]|ours\.example)$/.test(new URL(url).hostname);
  fc.assert(
    fc.property(
      hosts,
      fc.option(
        hosts.map((host) => `http://${host}`),
        { nil: undefined, freq: 2 },
      ),
      (host, origin) => {
        try {
          site.admit({ headers: { host, origin } }, { headers: {} });
        } catch (error) {
          return error instanceof HttpError && error.status === 403;
        }
        return isOurs(`http://${host}`) && (origin === undefined || isOurs(origin));
      },
    ),
    { numRuns: 10_000 },
  );
});

test('nothing that a client writes into X-Forwarded-For changes its address', () => {
  const reader = new CredentialReader(['10.0.0.0/8']);
  const forged = textOfPieces([
    '10.0.0.2',
    '192.0.2.9',
    '::ffff:',
    '::1',
    ',',
    ' ',
    'unknown',
    '%eth0',
    ':80',
  ]);
  const addressOf = (remoteAddress, forwarded) =>
    reader.read({ socket: { remoteAddress }, headers: { 'x-forwarded-for': forwarded } }).address;
  fc.assert(
    fc.property(forged, (header) => {
      expect(addressOf('198.51.100.7', header)).toBe('198.51.100.7');
      expect(addressOf('::ffff:10.0.0.1', `${header}, 198.51.100.7, 10.0.0.3`)).toBe(
        '198.51.100.7',
      );
      expect(isIP(addressOf('10.0.0.1', header))).not.toBe(0);
    }),
  );
});

test('a token is what was presented, whole, and two different ones are refused', () => {
  const reader = new CredentialReader([]);
  const token = textOfPieces(['Bearer', 'a', '=', ',', ' b', '"'], 4).map((one) => `k${one}`);
  const read = (headers) => reader.read({ socket: {}, headers });
  fc.assert(
    fc.property(fc.mixedCase(fc.constant('bearer')), token, token, (scheme, bearer, key) => {
      const authorization = `${scheme} ${bearer}`;
      expect(read({ authorization }).token).toBe(bearer);
      expect(read({ authorization: scheme + bearer }).token).toBeUndefined();
      const both = () => read({ authorization, 'x-api-key': key });
      if (key === bearer) expect(both()).toMatchObject({ token: key, isApiKey: true });
      else expect(both).toThrow('not both');
    }),
  );
});

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseJson, stringifyJson } from '../../src/protocol/json-text.js';
import { DEFAULT_LIMITS } from '../../src/protocol/limits.js';
import { createMessageReader } from '../../src/protocol/message-reader.js';
import { glob } from '../../src/text/glob.js';

fc.configureGlobal({ seed: 20261220, numRuns: 300 });

test('ordinary JSON is read and written as the native functions do', () => {
  fc.assert(
    fc.property(fc.json({ stringUnit: 'binary' }), (text) => {
      expect(stringifyJson(parseJson(text))).toBe(JSON.stringify(JSON.parse(text)));
    }),
  );
});

test('an integer of any size keeps its digits, next to any string', () => {
  fc.assert(
    fc.property(
      fc.bigInt(),
      fc.string({ unit: fc.constantFrom('"', '\\', '9', 'e', '[') }),
      (integer, text) => {
        const json = `[${JSON.stringify(text)},${integer},"${integer}"]`;
        expect(stringifyJson(parseJson(json))).toBe(json);
      },
    ),
  );
});

test('what is not JSON is never accepted', () => {
  const tokens = fc.constantFrom(
    '{',
    '}',
    '[',
    ']',
    ':',
    ',',
    '"',
    '"a"',
    '-',
    '.',
    'e',
    '01',
    '1234567890123456789',
  );
  const accepts = (parse, text) => {
    try {
      return parse(text) !== undefined;
    } catch {
      return false;
    }
  };
  fc.assert(
    fc.property(
      fc.string({ unit: tokens, maxLength: 6 }),
      (text) => accepts(parseJson, text) === accepts(JSON.parse, text),
    ),
    { numRuns: 5000 },
  );
});

test('each request is read, or failed by its id, wherever the stream is cut', () => {
  const texts = fc.array(fc.string({ unit: 'grapheme', maxLength: 60, size: 'max' }), {
    maxLength: 8,
  });
  fc.assert(
    fc.property(texts, fc.integer({ min: 1, max: 90 }), (values, chunkSize) => {
      const lines = values.map((text, id) =>
        JSON.stringify({ jsonrpc: '2.0', method: 'm', params: { text }, id }),
      );
      const read = [];
      const reader = createMessageReader(
        { ...DEFAULT_LIMITS, messageBytes: 160 },
        ({ id, params }) => read.push([id, params?.text]),
      );
      const bytes = Buffer.from(lines.join('\n'));
      for (let at = 0; at < bytes.length; at += chunkSize)
        reader.push(bytes.subarray(at, at + chunkSize));
      reader.end();
      expect(read).toEqual(
        values.map((text, id) => [id, Buffer.byteLength(lines[id]) <= 160 ? text : undefined]),
      );
    }),
  );
});

test('a glob matches what the equivalent regular expression does', () => {
  const word = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
  fc.assert(
    fc.property(word('a', '/', '*', '?'), word('a', 'b', '/', '\n'), (pattern, text) => {
      const expression = new RegExp(`^${pattern.replaceAll('?', '.').replaceAll('*', '.*')}$`, 's');
      return glob(pattern)(text) === expression.test(text);
    }),
    { numRuns: 5000 },
  );
});

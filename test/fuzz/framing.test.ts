import { expect, test } from 'vitest';
import { parseJson, stringifyJson } from '../../src/protocol/json-text.js';
import { DEFAULT_LIMITS } from '../../src/protocol/limits.js';
import { createMessageReader, decodeMessage } from '../../src/protocol/message-reader.js';
import { fc, textOfPieces } from '../support/seeded.js';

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

test('any bytes, cut anywhere, give the same messages, and spoil no line after them', () => {
  const pieces = [
    '{',
    '}',
    '[',
    ']',
    '"',
    '\\',
    ',',
    ':',
    '\n',
    '\r',
    '\0',
    '\ufeff',
    '😀',
    '1',
    'null',
  ];
  const members = [
    '"jsonrpc":"2.0"',
    '"id":1',
    '"method":"m"',
    '"params":',
    '"result":',
    '"error":',
  ];
  const noise = fc.oneof(
    fc.uint8Array({ maxLength: 200 }),
    textOfPieces([...pieces, ...members], 30).map((text) => Buffer.from(text)),
  );
  const last = '\n{"jsonrpc":"2.0","id":"last","method":"m"}\n';
  function read(bytes, chunkSize) {
    const messages = [];
    const reader = createMessageReader({ ...DEFAULT_LIMITS, messageBytes: 64, depth: 4 }, (one) =>
      messages.push(one),
    );
    for (let at = 0; at < bytes.length; at += chunkSize)
      reader.push(bytes.subarray(at, at + chunkSize));
    return messages;
  }
  fc.assert(
    fc.property(noise, fc.integer({ min: 1, max: 70 }), (before, chunkSize) => {
      const bytes = Buffer.concat([before, Buffer.from(last)]);
      expect(read(bytes, chunkSize)).toEqual(read(bytes, bytes.length));
      expect(read(bytes, chunkSize).at(-1)).toMatchObject({ type: 'request', id: 'last' });
    }),
  );
});

test('whatever its members hold, a message is well formed or turned down', () => {
  const member = (...usual) => fc.oneof(fc.constantFrom(...usual), fc.jsonValue({ maxDepth: 2 }));
  const message = fc.record(
    {
      jsonrpc: fc.constant('2.0'),
      id: member(1, 'a'),
      method: member('m'),
      params: member({}),
      result: member({}),
      error: member({ code: 1 }),
    },
    { requiredKeys: ['jsonrpc'] },
  );
  fc.assert(
    fc.property(message, (value) => {
      const { type, id, method, params, answer, error } = decodeMessage(
        JSON.stringify(value),
        DEFAULT_LIMITS,
      );
      const [hasId, isCall] = [
        /^(string|number)$/.test(typeof id),
        typeof method === 'string' && typeof params === 'object' && !Array.isArray(params),
      ];
      return {
        request: hasId && isCall,
        notification: id === undefined && isCall,
        response: hasId && typeof answer === 'object' && !Array.isArray(answer),
        invalid: hasId && error instanceof Error,
        junk: error instanceof Error,
      }[type];
    }),
  );
});

test('the limits on depth and values hold exactly, whatever the strings hold', () => {
  const membersOf = (value) =>
    typeof value === 'object' && value !== null ? Object.values(value) : undefined;
  const depthOf = (value) =>
    membersOf(value) ? 1 + Math.max(0, ...membersOf(value).map(depthOf)) : 0;
  const valuesIn = (value) =>
    membersOf(value)?.reduce(
      (sum, one) => sum + valuesIn(one),
      Math.max(1, membersOf(value).length),
    ) ?? 0;
  const { tree } = fc.letrec((tie) => {
    const text = textOfPieces(['[', '{', ',', '"', '\\', 'a'], 4);
    return {
      tree: fc.oneof(
        { maxDepth: 5 },
        text,
        fc.array(tie('tree'), { maxLength: 3 }),
        fc.dictionary(text, tie('tree'), { maxKeys: 3 }),
      ),
    };
  });
  fc.assert(
    fc.property(fc.array(tree, { maxLength: 3 }), (value) => {
      const [text, depth, values] = [JSON.stringify(value), depthOf(value), valuesIn(value)];
      expect(stringifyJson(parseJson(text, depth, values))).toBe(text);
      expect(() => parseJson(text, depth - 1, values)).toThrow('limits.depth');
      expect(() => parseJson(text, depth, values - 1)).toThrow('limits.values');
    }),
  );
});

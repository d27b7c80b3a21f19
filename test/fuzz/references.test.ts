import { expect, test } from 'vitest';
import { Expansion } from '../../src/config/expand.js';
import { literal, parseTemplate, parseWords, TemplateError } from '../../src/config/template.js';
import { fc, textOfPieces } from '../support/seeded.js';

const text = textOfPieces([
  '$',
  '${',
  '$(',
  '{',
  '}',
  ')',
  ':',
  ':-',
  '~',
  '/',
  '\\',
  '"',
  "'",
  ' ',
  '|',
  'A',
  'file',
  '$&',
  '😀',
]);

function expand(value, environment = {}) {
  const file = { problem: (_, cause) => ({ cause }) };
  const sources = {
    directory: '/nowhere',
    environment,
    readFile: () => environment.A,
    run: async () => environment.A,
  };
  return new Expansion(file, sources).of(value);
}

test('any text is parsed, or refused with its cause and a cure', () => {
  fc.assert(
    fc.property(
      fc.constantFrom(parseTemplate, parseWords),
      text,
      fc.boolean(),
      (parse, value, commands) => {
        try {
          return Array.isArray(parse(value, commands));
        } catch (error) {
          return error instanceof TemplateError && error.message !== '' && error.cure !== '';
        }
      },
    ),
  );
});

test('escaped text expands to itself', async () => {
  await fc.assert(
    fc.asyncProperty(text, async (value) => {
      expect(await expand(literal(value))).toBe(value);
    }),
  );
});

test('what a variable, a file or a command gives is never expanded again', async () => {
  const reference = fc.constantFrom(
    '${A}',
    '${UNSET:${A}}',
    '${UNSET:-$(echo a)}',
    '${file:a}',
    '$(echo ${A})',
  );
  await fc.assert(
    fc.asyncProperty(reference, text, async (written, A) => {
      expect(await expand(`<${written}${written}>`, { A })).toBe(`<${A}${A}>`);
    }),
  );
});

test('a value adds no word to a command, and ends no quote', async () => {
  await fc.assert(
    fc.asyncProperty(text, async (A) => {
      const { upstreams } = await expand(
        { upstreams: [{ command: 'run ${A} "x ${A}" last' }] },
        { A },
      );
      expect(upstreams[0].command).toEqual(['run', A, `x ${A}`, 'last']);
    }),
  );
});

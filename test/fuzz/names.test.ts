import { expect, test } from 'vitest';
import { Naming } from '../../src/router/naming.js';
import { glob } from '../../src/text/glob.js';
import { TOOLS } from '../../src/upstreams/list-kinds.js';
import { toListing } from '../../src/upstreams/listing.js';
import { fc, textOfPieces } from '../support/seeded.js';

const name = textOfPieces(
  ['a', 'b', '_', '__', '.', '$&', '{tool}', '{server}', '😀', 'long-name-'],
  4,
).filter(Boolean);
const renamings = fc.array(fc.tuple(name, name), { maxLength: 1 }).map((pairs) => new Map(pairs));
const style = fc.record({
  template: fc.constantFrom(
    '{server}__{tool}',
    '{tool}__{server}',
    '{server}.{tool}',
    'mcp_{server}_{tool}_{server}',
  ),
  maxLength: fc.constantFrom(16, 24, 64),
});
const server = fc.record({
  prefix: fc.constantFrom('a', 'b', 'a_b', 'a.b', 'a-server-with-a-long-name', undefined),
  aliases: renamings,
  synonyms: renamings,
  renames: renamings,
  tools: fc.uniqueArray(name, { maxLength: 6 }),
});

function named(config, { renames, tools, ...own }) {
  const naming = new Naming(config, { name: 'server', ...own }, renames, { warn() {} });
  const listed = [...tools, ...own.aliases.keys(), ...renames.keys(), ...own.synonyms.values()];
  const listing = toListing(TOOLS, { tools: listed.map((one) => ({ name: one })) });
  return { naming, listing, table: naming.table(TOOLS, listing) };
}

test('each exposed name leads to a listed tool, is known as that server’s, and fits the limit', () => {
  fc.assert(
    fc.property(style, server, (config, one) => {
      const { naming, listing, table } = named(config, one);
      for (const [exposed, own] of table) {
        expect([listing.entries.has(own), naming.mayOwn(TOOLS, exposed)]).toEqual([true, true]);
        if (one.synonyms.get(exposed) === own) continue;
        expect(naming.expose(TOOLS, own)).toBe(exposed);
        expect(exposed.isWellFormed()).toBe(true);
        if (one.prefix && !one.aliases.has(own))
          expect(exposed.length).toBeLessThanOrEqual(config.maxLength);
      }
    }),
  );
});

test('two servers that are judged unable to share a name never do', () => {
  fc.assert(
    fc.property(style, server, server, (config, ...servers) => {
      const [one, other] = servers.map((each) => named(config, each));
      return (
        one.naming.mayMeet(other.naming) ||
        [...one.table.keys()].every((key) => !other.table.has(key))
      );
    }),
  );
});

test('a glob matches what the equivalent regular expression does', () => {
  fc.assert(
    fc.property(
      textOfPieces(['a', '/', '*', '?'], 6),
      textOfPieces(['a', 'b', '/', '\n'], 6),
      (pattern, text) => {
        const expression = new RegExp(
          `^${pattern.replaceAll('?', '.').replaceAll('*', '.*')}$`,
          's',
        );
        return glob(pattern)(text) === expression.test(text);
      },
    ),
    { numRuns: 5000 },
  );
});

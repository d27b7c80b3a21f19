import { createHmac } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { loadFormat } from '../../dist/plugins/audit/formats/index.js';
import { hmacWith } from '../../dist/plugins/audit/hmac.js';
import { readPublicKeys } from '../../dist/plugins/audit/keys.js';
import { Selection } from '../../dist/plugins/audit/reading/selection.js';
import { Signatures } from '../../dist/plugins/audit/reading/signatures.js';
import { Verifier } from '../../dist/plugins/audit/reading/verifier.js';
import { Witness } from '../../dist/plugins/audit/reading/witness.js';
import { frameOf, parseRecord } from '../../dist/plugins/audit/record.js';
import { page } from '../../dist/plugins/audit/report/page.js';
import { Summary } from '../../dist/plugins/audit/report/summary.js';
import { RecordedCalls } from '../../dist/plugins/authz/workbench/recorded-calls.js';
import { readLog } from '../../src/store/log-reader.js';
import { recomputed } from '../support/audit-log.js';
import { fc, textOfPieces } from '../support/seeded.js';
import { inProject, workspace } from '../support/workspace.js';

const LINES = readFileSync(inProject('test/fixtures/audit-v1.jsonl'), 'utf8').trimEnd().split('\n');
const KEYS = readPublicKeys(inProject('test/fixtures/audit-v1.pub.pem'));
const FORMATS = await Promise.all(
  ['text', 'csv', 'cef', 'ocsf', 'classic-json', 'classic-csv', 'classic-text'].map((format) =>
    loadFormat({ format, bodies: ['request', 'response'] }),
  ),
);
const line = fc.nat(LINES.length - 1);

/** All that `verify`, `query`, `export` and `report` do with lines. Resolves to the verdict. */
async function readAll(lines) {
  const verifier = new Verifier(new Signatures(KEYS), new Witness());
  await verifier.read('log', lines);
  const verdict = verifier.finish({});
  const [selection, summary] = [new Selection({}), new Summary()];
  for (const picked of [...selection.among(lines), ...selection.unfinished()]) {
    for (const { render } of FORMATS) expect(render(picked) ?? '').not.toContain('[object');
    const record = parseRecord(picked);
    if (record) summary.add(record);
  }
  expect(page(summary, verdict, {}, ['log'])).toContain('</html>');
  return verdict;
}

test('a log with any stretch of a line replaced is read to its end, and does not verify cleanly', async () => {
  const noise = textOfPieces(
    ['"', '{', '}', ',', ':', '\0', '\\', '{"v":1,"time":"', ',"seq":', '1', '😀'],
    5,
  );
  await fc.assert(
    fc.asyncProperty(line, fc.nat(), fc.nat(60), noise, async (at, offset, length, put) => {
      const start = 6 + (offset % (LINES[at].length - 6));
      const changed = LINES[at].slice(0, start) + put + LINES[at].slice(start + length);
      fc.pre(!changed.includes(LINES[at]));
      const { faults, warnings } = await readAll(LINES.with(at, changed));
      expect(faults.length + warnings.length).toBeGreaterThan(0);
    }),
    { numRuns: 300 },
  );
});

test('a forged record with any value in any member is read to its end, and does not verify', async () => {
  const space = workspace();
  const pathsIn = (value, path = []) =>
    typeof value === 'object' && value !== null
      ? Object.entries(value).flatMap(([key, member]) => [
          [...path, key],
          ...pathsIn(member, [...path, key]),
        ])
      : [];
  const places = LINES.flatMap((text, at) =>
    pathsIn(JSON.parse(text))
      .filter(([key]) => !['v', 'seq', 'prev', 'hash'].includes(key))
      .map((path) => ({ at, path })),
  );
  const value = fc.constantFrom(
    null,
    -1,
    1e300,
    true,
    '',
    'x'.repeat(24),
    [],
    [null],
    [[]],
    {},
    { toString: 1 },
  );
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...places), value, async ({ at, path }, put) => {
      const record = JSON.parse(LINES[at]);
      path.slice(0, -1).reduce((holder, key) => holder[key], record)[path.at(-1)] = put;
      fc.pre(JSON.stringify(record) !== LINES[at]);
      const { ok, warnings } = await readAll(recomputed(LINES.with(at, JSON.stringify(record))));
      expect(ok && warnings.length === 0).toBe(false);
      for await (const { question } of new RecordedCalls([
        space.write('log.jsonl', `${JSON.stringify(record)}\n${LINES[0]}`),
      ]))
        expect(question.identity.subject).toBeTypeOf('string');
    }),
  );
});

test("a line's ends are read as a JSON parser reads them, whatever lies between", () => {
  const between = textOfPieces([
    '","seq":',
    ',"prev":"',
    '","hash":"',
    ',"chain":"',
    '"}',
    '7',
    ':',
  ]);
  fc.assert(
    fc.property(line, between, fc.integer({ min: 1, max: 1e15 }), (at, target, number) => {
      const { chain, seq: _, prev, hash, ...rest } = JSON.parse(LINES[at]);
      const { time, id, event } = rest;
      const frame = frameOf(JSON.stringify({ ...rest, target, chain, seq: number, prev, hash }));
      expect(frame).toEqual({ version: 1, time, id, event, chain, seq: number, prev, hash });
    }),
  );
});

test('a file gives the same lines in any size, plain or compressed, and from any of its cursors', async () => {
  const space = workspace();
  const text = fc
    .tuple(fc.constantFrom('a', 'é', '😀', '\0'), fc.oneof(fc.nat(5), fc.nat(90_000)))
    .map(([unit, count]) => unit.repeat(count + 1));
  async function read(log, from = undefined) {
    const batches = [];
    for await (const batch of readLog(log, { from })) batches.push(batch);
    return batches;
  }
  const linesIn = (batches) => batches.flatMap(({ lines }) => lines).join('\n');
  await fc.assert(
    fc.asyncProperty(
      fc.array(text, { minLength: 1, maxLength: 8 }),
      fc.constantFrom('\n', '\r\n'),
      fc.nat(),
      async (lines, end, stop) => {
        const bytes = Buffer.from(lines.join(end) + end);
        space.write('log.20200101T000000000Z.jsonl.gz', gzipSync(bytes));
        const log = space.write('log.jsonl', bytes);
        const batches = await read(log);
        expect(linesIn(batches) === [...lines, ...lines].join('\n')).toBe(true);
        const at = stop % batches.length;
        expect(
          linesIn(await read(log, batches[at].cursor)) === linesIn(batches.slice(at + 1)),
        ).toBe(true);
      },
    ),
    { numRuns: 40 },
  );
});

test("the digest of a body is Node's own HMAC", () => {
  const text = fc
    .tuple(fc.string({ unit: 'binary' }), fc.constantFrom(0, 1, 4090, 5000))
    .map(([start, count]) => start + '€'.repeat(count));
  fc.assert(
    fc.property(fc.uint8Array({ minLength: 1, maxLength: 64 }), text, text, (key, ...texts) => {
      expect(texts.map(hmacWith(Buffer.from(key)))).toEqual(
        texts.map((one) => createHmac('sha256', key).update(one).digest('hex')),
      );
    }),
    { numRuns: 200 },
  );
});

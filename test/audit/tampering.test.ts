import { generateKeyPairSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { compactVerify, importSPKI } from 'jose';
import { expect, test } from 'vitest';
import { readPublicKeys } from '../../dist/plugins/audit/keys.js';
import { Signatures } from '../../dist/plugins/audit/reading/signatures.js';
import { Verifier } from '../../dist/plugins/audit/reading/verifier.js';
import { Witness } from '../../dist/plugins/audit/reading/witness.js';
import { audit, chainFaults, LOG, recomputed, verified } from '../support/audit-log.js';
import { gatekit, run } from '../support/processes.js';
import { writeConfig } from '../support/sdk-client.js';
import { puppet } from '../support/servers.js';
import { inProject, workspace } from '../support/workspace.js';

// Written by the first released format. It must verify in every later release.
const FIXTURE = inProject('test/fixtures/audit-v1.jsonl');
const KEY = inProject('test/fixtures/audit-v1.pub.pem');
const LINES = readFileSync(FIXTURE, 'utf8').trimEnd().split('\n');
const SEEDED = { seed: 6, numRuns: 300 };
const indexes = [...LINES.keys()];
const isCheckpoint = (line) => line.includes('"event":"checkpoint"');

async function firstFault(lines, options = {}) {
  const verifier = new Verifier(new Signatures(readPublicKeys(KEY)), new Witness());
  await verifier.read('log', lines);
  const { ok, faults, warnings } = verifier.finish(options);
  return ok ? undefined : (faults[0] ?? warnings[0]);
}

test('the stored log of format 1 verifies: by the CLI, by the manual, and by jose alone', async () => {
  const space = workspace();
  expect(await verified(space, FIXTURE, '--key', KEY, '--strict')).toMatchObject({
    code: 0,
    records: LINES.length,
    trusted: true,
  });
  expect(
    await verified(space, space.write('copy.jsonl', `\ufeff${LINES.join('\r\n')}`)),
  ).toMatchObject({ code: 0, trusted: false });
  expect(chainFaults(LINES.join('\n'))).toEqual([]);
  const [stop, last] = LINES.slice(-2).map((line) => JSON.parse(line));
  const { payload } = await compactVerify(
    last.jws,
    await importSPKI(readFileSync(KEY, 'utf8'), 'EdDSA'),
  );
  expect(JSON.parse(Buffer.from(payload).toString())).toMatchObject({
    seq: stop.seq,
    hash: stop.hash,
    closed: true,
  });
});

test('any edit of one character is found, at its line', async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...indexes),
      fc.nat(),
      fc.constantFrom('', 'x', '7', '"', ' ', 'é'),
      async (at, offset, put) => {
        const line = LINES[at];
        const edited =
          line.slice(0, offset % line.length) + put + line.slice((offset % line.length) + 1);
        fc.pre(edited !== line);
        const fault = await firstFault(LINES.with(at, edited));
        expect(Math.abs(fault.line - (at + 1))).toBeLessThanOrEqual(1);
      },
    ),
    SEEDED,
  );
});

test('every deletion is named', async () => {
  for (const at of indexes)
    expect(await firstFault(LINES.toSpliced(at, 1))).toMatchObject({
      kind: 'missing',
      seq: at + 1,
    });
});

test('every swap is named', async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.uniqueArray(fc.constantFrom(...indexes), { minLength: 2, maxLength: 2 }),
      async ([a, b]) => {
        const fault = await firstFault(LINES.with(a, LINES[b]).with(b, LINES[a]));
        expect(fault).toMatchObject({ kind: 'reordered', line: Math.min(a, b) + 1 });
      },
    ),
    SEEDED,
  );
});

test('every insertion is found: of a copy, of a well-sealed forgery, or of anything else', async () => {
  const forgery = (at) =>
    recomputed([...LINES.slice(0, at), LINES[4].replace('"dev"', '"other"')]).at(-1);
  const inserted = fc.oneof(
    fc.constantFrom(...LINES).map((line) => () => line),
    fc.constant(forgery),
    fc.constantFrom(
      () => '{"v":1,"time":"x"}',
      () => 'text',
    ),
  );
  await fc.assert(
    fc.asyncProperty(fc.nat(LINES.length), inserted, async (at, make) => {
      expect(await firstFault(LINES.toSpliced(at, 0, make(at)))).toBeDefined();
    }),
    SEEDED,
  );
});

test('a record that is inserted as a chain of its own is forged', async () => {
  const outcome = JSON.parse(LINES.find((line) => line.includes('"event":"outcome"')));
  const [own] = recomputed([JSON.stringify({ ...outcome, chain: crypto.randomUUID() })]);
  for (const at of indexes)
    expect(await firstFault(LINES.toSpliced(at, 0, own))).toMatchObject({
      kind: 'forged',
      line: at + 1,
    });
});

test('a chain that was recomputed without the key is found, whatever is done with its checkpoints', async () => {
  for (const at of indexes) {
    const edited = LINES.with(at, LINES[at].replace(/"time":"\d{4}/, '"time":"1999'));
    expect(await firstFault(recomputed(edited))).toMatchObject({ kind: 'forged' });
    if (isCheckpoint(LINES[at])) continue;
    expect(
      await firstFault(recomputed(edited.filter((line) => !isCheckpoint(line)))),
    ).toBeDefined();
    expect(
      await firstFault(
        recomputed(edited.filter((line, index) => index < at || !isCheckpoint(line))),
      ),
    ).toBeDefined();
    // With its end gone too, it may look like a crash, and never like a closed chain.
    const cut = edited.slice(0, -2).filter((line, index) => index < at || !isCheckpoint(line));
    expect(await firstFault(recomputed(cut), { strict: true })).toBeDefined();
  }
});

test('the CLI names the first fault, and refuses another key', async () => {
  const space = workspace();
  const at = LINES.findIndex((line) => line.includes('"outcome":"denied"'));
  space.write(
    'log.jsonl',
    `${LINES.with(at, LINES[at].replace('"outcome":"denied"', '"outcome":"allowed"')).join('\n')}\n`,
  );
  const { code, stdout } = await audit(space, 'verify', 'log.jsonl', '--key', KEY);
  expect([code, stdout]).toEqual([
    1,
    expect.stringMatching(
      new RegExp(
        `^log.jsonl:${at + 1}: edited: record ${at + 1} of chain .*\nThe log does NOT verify`,
      ),
    ),
  ]);

  space.write(
    'other.json',
    JSON.stringify(generateKeyPairSync('ed25519').publicKey.export({ format: 'jwk' })),
  );
  expect((await verified(space, FIXTURE, '--key', 'other.json')).faults[0]).toMatchObject({
    kind: 'forged',
    message: 'it is signed with another key',
  });
  expect(await verified(space, FIXTURE, '--key', 'other.json', '--key', KEY)).toMatchObject({
    code: 0,
  });
  expect(await verified(space, FIXTURE, '--key', 'log.jsonl')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('holds no Ed25519 key'),
  });
  expect(await verified(space, space.write('empty.jsonl', ''))).toMatchObject({ code: 1 });
});

test('checkpoints in a second sink show a cut tail and a removed chain', async () => {
  const space = workspace();
  space.write(
    'key.pem',
    generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' }),
  );
  const options = {
    key_file: 'key.pem',
    sinks: [{ file: 'witness.cef', format: 'cef', events: ['checkpoint'] }],
  };
  writeConfig(space, {
    upstreams: [puppet(space, 'a')],
    pipeline: [{ use: 'audit', with: options }],
  });
  await run(space, gatekit('call', 'a__echo'));
  const first = space.read(LOG);
  await run(space, gatekit('call', 'a__echo'));
  space.write('public.pem', (await audit(space, 'key')).stdout);
  const check = (text) =>
    verified(
      space,
      space.write('copy/log.jsonl', text),
      '--key',
      'public.pem',
      '--checkpoints',
      'witness.cef',
    );

  expect(await check(space.read(LOG))).toMatchObject({ code: 0, witnessed: 4 });
  expect((await check(first)).faults).toMatchObject([
    { kind: 'missing', message: expect.stringContaining('the whole chain is gone') },
  ]);
  const cut = space.read(LOG).split('\n').slice(0, -5).join('\n');
  expect((await check(cut)).faults).toMatchObject([
    { kind: 'missing', message: expect.stringContaining('cut off') },
  ]);
});

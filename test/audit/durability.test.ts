import { mkdirSync, readdirSync, renameSync, rmSync, statSync, truncateSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { LogFile } from '../../dist/plugins/audit/writing/log-file.js';
import { audit, LOG, verified } from '../support/audit-log.js';
import { gatekit, isAlive, run } from '../support/processes.js';
import { connectTo, refusalOf, serve, writeConfig } from '../support/sdk-client.js';
import { noted, puppet, received } from '../support/servers.js';
import { serveWire } from '../support/wire-client.js';
import { workspace } from '../support/workspace.js';

const configWith = (space, options, script = {}) => ({
  upstreams: [puppet(space, 'a', script)],
  pipeline: [{ use: 'audit', with: options }],
});
const queried = async (space, ...flags) =>
  (await audit(space, 'query', '--json', ...flags)).stdout
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));
const filesIn = (space) => readdirSync(space.path('logs')).filter((name) => !name.startsWith('.'));
const posixTest = test.skipIf(process.platform === 'win32');

test('killed 20 times under load, the log has every call that the server got, and verifies', async () => {
  const space = workspace();
  let sent = 0;
  for (const [round, lifeMs] of fc
    .sample(fc.integer({ min: 0, max: 150 }), { seed: 6, numRuns: 20 })
    .entries()) {
    const options = {
      file: 'logs/audit.jsonl',
      durability: round % 2 ? 'fsync' : 'process',
      rotate: { size: '200KB' },
      checkpoints: { records: 50 },
    };
    const client = await serveWire(space, configWith(space, options));
    const callOn = () => {
      const traceparent = `00-${String(++sent).padStart(32, '0')}-${'1'.repeat(16)}-01`;
      return client.request('tools/call', { name: 'a__echo', _meta: { traceparent } });
    };
    await callOn();
    const keepCalling = () => callOn().then(keepCalling, () => {});
    for (let caller = 0; caller < 16; caller++) keepCalling();
    await delay(lifeMs);
    client.process.child.kill('SIGKILL');
    await expect.poll(() => noted(space, 'a', 'start').some(({ pid }) => isAlive(pid))).toBe(false);
  }
  const recorded = new Set(
    (await queried(space, '--event', 'request')).map((record) => record.trace_id),
  );
  const arrived = received(space, 'a', 'tools/call').map(({ params }) =>
    params._meta.traceparent.slice(3, 35),
  );
  expect(arrived.length).toBeGreaterThan(100);
  expect(arrived.filter((traceId) => !recorded.has(traceId))).toEqual([]);
  const { code, warnings } = await verified(space);
  expect([code, warnings.filter(({ kind }) => kind === 'unclosed').length]).toEqual([0, 20]);
}, 180_000);

posixTest('calls are refused while the disk is full, and the log still verifies', async () => {
  const space = workspace();
  writeConfig(space, configWith(space, {}));
  const client = await connectTo(space, [
    'sh',
    '-c',
    'ulimit -f 64; exec "$@"',
    'sh',
    ...gatekit('serve'),
  ]);
  const results = [];
  for (let call = 0; call < 100; call++) results.push(await client.call('a__echo'));
  expect(refusalOf(results.at(-1))).toEqual({ plugin: 'audit', code: 'audit_unavailable' });
  const recorded = space
    .records(LOG)
    .filter((r) => r.event === 'request' && r.method === 'tools/call');
  expect(recorded.length).toBeGreaterThan(0);
  expect(received(space, 'a', 'tools/call')).toHaveLength(recorded.length);
  await run(space, gatekit('call', 'a__echo'));
  expect(await verified(space)).toMatchObject({
    code: 0,
    warnings: [{ kind: 'torn' }, { kind: 'unclosed' }],
  });
});

test('calls resume when the log can be written again, and the refusals between are on record', async () => {
  const space = workspace();
  const client = await serve(space, configWith(space, {}));
  const isRefused = async () =>
    refusalOf(await client.call('a__echo'))?.code === 'audit_unavailable';
  renameSync(space.path(LOG), space.path('aside'));
  mkdirSync(space.path(LOG));
  await expect.poll(isRefused).toBe(true);
  rmSync(space.path(LOG), { recursive: true });
  renameSync(space.path('aside'), space.path(LOG));
  expect(await isRefused()).toBe(false);
  await client.close();
  expect(await queried(space, '--outcome', 'denied')).toHaveLength(1);
  expect(await queried(space, '--event', 'outage')).toMatchObject([{ details: { lost: 0 } }]);
  expect(await verified(space, '--strict')).toMatchObject({ code: 0 });
});

test('a torn last line is reported and survived, even when another process writes straight after it', async () => {
  const space = workspace();
  writeConfig(space, configWith(space, {}));
  await run(space, gatekit('call', 'a__echo'));
  const whole = space.read(LOG);
  space.write(LOG, `{"v":1,"time":"20${whole}`);
  await run(space, gatekit('call', 'a__echo'));
  const lastLines = space.read(LOG).split('\n').slice(-3).join('\n');
  truncateSync(space.path(LOG), statSync(space.path(LOG)).size - lastLines.length + 50);
  await run(space, gatekit('call', 'a__echo'));
  const { code, chains, warnings } = await verified(space);
  expect([code, chains, warnings.map(({ kind }) => kind)]).toEqual([
    0,
    3,
    ['torn', 'torn', 'unclosed'],
  ]);
  expect(await queried(space, '--event', 'start')).toHaveLength(3);
});

test('three gateways share a file through rotation and compression, and lose nothing', async () => {
  const space = workspace();
  writeConfig(
    space,
    configWith(space, { file: 'logs/audit.jsonl', rotate: { size: '40KB', compress: true } }),
  );
  const clients = await Promise.all([1, 2, 3].map(() => connectTo(space, gatekit('serve'))));
  await Promise.all(
    clients.map(async (client) => {
      for (let call = 0; call < 150; call++) await client.call('a__echo');
    }),
  );
  await expect
    .poll(() => filesIn(space).filter((name) => !name.endsWith('.gz')))
    .toEqual(['audit.jsonl']);
  await Promise.all(clients.map((client) => client.close()));
  expect(filesIn(space).length).toBeGreaterThan(3);
  if (process.platform !== 'win32')
    expect(
      filesIn(space).filter((name) => statSync(space.path(`logs/${name}`)).mode & 0o77),
    ).toEqual([]);
  expect(await verified(space, 'logs', '--strict')).toMatchObject({
    code: 0,
    chains: 3,
    trusted: true,
  });
  expect(await queried(space, '--tool', 'echo')).toHaveLength(450);

  rmSync(space.path(`logs/${filesIn(space)[1]}`));
  expect(await verified(space)).toMatchObject({
    code: 1,
    faults: expect.arrayContaining([expect.objectContaining({ kind: 'missing' })]),
  });
});

test('retention leaves a log that verifies, and one more deleted file shows', async () => {
  const space = workspace();
  writeConfig(
    space,
    configWith(space, {
      file: 'logs/audit.jsonl',
      rotate: { size: '20KB' },
      retain: { files: 2 },
      checkpoints: { interval: '1h' },
    }),
  );
  const [idle, busy] = [
    await connectTo(space, gatekit('serve')),
    await connectTo(space, gatekit('serve')),
  ];
  // In the second round, the record of the first deletion is itself deleted.
  for (let round = 0; round < 2; round++) {
    for (let call = 0; call < 80; call++) await busy.call('a__echo');
    await expect.poll(() => filesIn(space)).toHaveLength(3);
  }
  await idle.call('a__echo');
  await Promise.all([idle.close(), busy.close()]);
  expect(await verified(space, '--strict')).toMatchObject({
    code: 0,
    chains: 2,
    deletedThrough: expect.any(String),
  });

  rmSync(space.path(`logs/${filesIn(space)[0]}`));
  expect(await verified(space)).toMatchObject({ code: 1 });
  expect(await verified(space, '--partial')).toMatchObject({ code: 0 });
});

test('a file is rotated when the day changes, also by a later process', () => {
  const space = workspace();
  vi.useFakeTimers({ toFake: ['Date'], now: new Date('2026-01-31T23:59:00Z') });
  onTestFinished(() => vi.useRealTimers());
  const write = () => {
    const file = new LogFile(space.path('logs/audit.jsonl'), {
      maxBytes: Number.POSITIVE_INFINITY,
      daily: true,
      durable: false,
      onRotation() {},
    });
    file.append([JSON.stringify({ v: 1, time: new Date() })]);
    file.close();
  };
  write();
  write();
  vi.setSystemTime(new Date('2026-02-01T00:01:00Z'));
  write();
  expect(filesIn(space).map((name) => [name, space.records(`logs/${name}`).length])).toEqual([
    ['audit.20260201T000100000Z.jsonl', 2],
    ['audit.jsonl', 1],
  ]);
});

test('with fsync, callers who wait together share one flush, which starts after their writes', async () => {
  const file = new LogFile(workspace().path('audit.jsonl'), {
    maxBytes: Number.POSITIVE_INFINITY,
    daily: false,
    durable: true,
    onRotation() {},
  });
  const waits = Array.from({ length: 10 }, () => file.append(['{}']) && file.sync());
  await Promise.all(waits);
  file.close();
  expect(new Set(waits.slice(1)).size).toBe(1);
  expect(waits[1]).not.toBe(waits[0]);
});

test('checking a config deletes no rotated file, and an export does not overwrite the log', async () => {
  const space = workspace();
  const rotated = ['01', '02', '03'].map((day) => `.gatekit/audit.202601${day}T000000000Z.jsonl`);
  for (const file of [...rotated, LOG]) space.write(file, '');
  writeConfig(space, {
    upstreams: [puppet(space, 'a', { onStart: [{ sleep: 500 }] })],
    pipeline: [{ use: 'audit', with: { rotate: { daily: true }, retain: { files: 1 } } }],
  });
  expect((await run(space, gatekit('check'))).code).toBe(0);
  expect(rotated.filter((file) => space.has(file))).toEqual(rotated);
  expect((await audit(space, 'export', rotated[0], '-o', LOG)).stderr).toContain(
    'is part of the log',
  );
});

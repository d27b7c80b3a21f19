// Verifies and queries logs of 100,000 and 1,000,000 records through the CLI, start-up included.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { loadConfig } from '../dist/src/config/load.js';
import { createPluginLoader } from '../dist/src/container.js';
import { machine } from './measure.js';

const CLI = fileURLToPath(new URL('../dist/src/cli/main.js', import.meta.url));
const REPORT_MEMORY =
  'data:text/javascript,process.on("exit",()=>console.error("peak",process.resourceUsage().maxRSS))';
const COMMANDS = {
  verify: ['verify', '--strict'],
  'query, 1 in 100 matches': ['query', '--outcome', 'error', '--server', 's1'],
  'query, every call as JSON': ['query', '--json'],
  'query, every call as text': ['query'],
  report: ['report'],
};

/** Writes the log through the real plugin. */
async function projectWith(records) {
  const folder = mkdtempSync(join(tmpdir(), 'gatekit-bench-'));
  writeFileSync(
    join(folder, 'gatekit.yaml'),
    'pipeline: [{ use: authn, with: { local: { subject: dev } } }, { use: pii }, { use: audit }]',
  );
  const config = await loadConfig(join(folder, 'gatekit.yaml'));
  const pipeline = await createPluginLoader({ config, servers: [], logLevel: 'error' }).load();
  const session = {
    id: crypto.randomUUID(),
    transport: 'stdio',
    client: { name: 'bench', version: '1' },
  };
  const definition = { inputSchema: {} };
  for (let call = 0; call < records / 2; call++) {
    const target = { kind: 'tool', name: `tool_${call % 37}`, definition };
    const deliver = () => (call % 25 === 0 ? Promise.reject(new Error('failed')) : { content: [] });
    const server = { name: `s${call % 4}`, tags: [] };
    const passage = {
      direction: 'to-server',
      kind: 'request',
      method: 'tools/call',
      params: { name: target.name },
      server,
      target,
      deliver,
    };
    await pipeline.run(passage, session, {}).catch(() => {});
  }
  await pipeline.close();
  return folder;
}

function measure(folder, args) {
  const start = performance.now();
  const { status, stderr } = spawnSync(
    process.execPath,
    ['--import', REPORT_MEMORY, CLI, 'audit', ...args],
    { cwd: folder, stdio: ['ignore', 'ignore', 'pipe'], encoding: 'utf8' },
  );
  if (status !== 0) throw new Error(`audit ${args.join(' ')} failed: ${stderr}`);
  return {
    seconds: (performance.now() - start) / 1000,
    megabytes: /peak (\d+)/.exec(stderr)[1] / 1024,
  };
}

const [small, large] = [await projectWith(100_000), await projectWith(1_000_000)];
try {
  const rows = Object.entries(COMMANDS).map(([name, args]) => {
    const [few, many] = [measure(small, args), measure(large, args)];
    return [
      name,
      {
        'records a second': Math.round(1e6 / many.seconds),
        'peak MB': Math.round(many.megabytes),
        'memory to 100,000 records': Number((many.megabytes / few.megabytes).toFixed(2)),
      },
    ];
  });
  console.log(
    `${machine()}; the large log has ${Math.round(statSync(join(large, '.gatekit/audit.jsonl')).size / 1e6)} MB`,
  );
  console.table(Object.fromEntries(rows));
} finally {
  for (const folder of [small, large]) rmSync(folder, { recursive: true });
}

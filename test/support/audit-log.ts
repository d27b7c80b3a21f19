import { createHash } from 'node:crypto';
import { gatekit, run } from './processes.js';

/** Checks a log by docs/audit.md alone, sharing no code with the plugin. Returns what is wrong. */
export function chainFaults(text) {
  const tips = new Map();
  const faults = [];
  for (const [at, line] of text.trimEnd().split('\n').entries()) {
    const { chain, seq, prev, hash } = JSON.parse(line);
    const tip = tips.get(chain) ?? { seq: 0, hash: '0'.repeat(64) };
    const unsealed = line.replace(/,"hash":"[0-9a-f]{64}"}$/, '}');
    if (createHash('sha256').update(unsealed).digest('hex') !== hash)
      faults.push(`${at + 1}: hash`);
    if (seq !== tip.seq + 1 || prev !== tip.hash) faults.push(`${at + 1}: link`);
    tips.set(chain, { seq, hash });
  }
  return faults;
}

export const LOG = '.gatekit/audit.jsonl';

export const outcomes = (space, method, file = LOG) =>
  space.records(file).filter((record) => record.event === 'outcome' && record.method === method);

export const audit = (space, ...args) => run(space, gatekit('audit', ...args));

export async function verified(space, ...args) {
  const { code, stdout, stderr } = await audit(space, 'verify', '--json', ...args);
  return { code, stderr, ...JSON.parse(stdout || '{}') };
}

/** Gives the lines new links and hashes, as someone without the key could. */
export function recomputed(lines) {
  let prev = '0'.repeat(64);
  return lines.map((line, at) => {
    const { hash: _, ...record } = JSON.parse(line);
    const unsealed = JSON.stringify({ ...record, seq: at + 1, prev });
    prev = createHash('sha256').update(unsealed).digest('hex');
    return `${unsealed.slice(0, -1)},"hash":"${prev}"}`;
  });
}

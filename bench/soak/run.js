// The long soak. Its arguments are the number of calls, and a seed.
import { residentMegabytes } from '../gateway/process-usage.js';
import { machine, median } from '../measure.js';
import { soak } from './soak.js';

const PARTS = 5;
const SAMPLES_A_PART = 50;
/** The most that memory may grow from the second fifth of the run to the last. */
const MAX_GROWTH = 1.1;

const [calls = 500_000, seed = 1] = process.argv.slice(2).map(Number);
if (!(Number.isInteger(calls) && calls >= 10_000 && Number.isInteger(seed)))
  throw new Error('Name a whole number of calls, from 10000, and then a whole number as the seed.');

const samples = { http: [], stdio: [] };
function onProgress(rig, made) {
  if (made % Math.floor(calls / PARTS / SAMPLES_A_PART) !== 0) return;
  for (const [name, sizes] of Object.entries(samples)) sizes.push(residentMegabytes(rig[name].pid));
  if (process.stderr.isTTY) process.stderr.write(`${made} calls\r`);
}

console.log(machine());
const rounds = Math.ceil(calls / 50_000);
const { endings, breaches, ...counts } = await soak({ calls, rounds, seed, onProgress });
const memory = Object.entries(samples).map(([name, sizes]) => {
  const partAt = (_, part) =>
    median(sizes.slice(part * SAMPLES_A_PART, (part + 1) * SAMPLES_A_PART));
  return [`MB on ${name}, by fifth`, Array.from({ length: PARTS }, partAt).map(Math.round)];
});
breaches['gateways whose memory grew'] = memory.filter(
  ([, mb]) => mb.at(-1) > mb[1] * MAX_GROWTH,
).length;
for (const table of [counts, endings, Object.fromEntries(memory), breaches]) console.table(table);
process.exitCode = Object.values(breaches).some(Boolean) ? 1 : 0;

import { median } from '../measure.js';
import { cpuMicroseconds, residentMegabytes } from './process-usage.js';

const IN_FLIGHT = 32;
const ROUNDS = 7;
/** With it, a request is about 200 bytes. */
const TEXT =
  'Summarise the notes of 2026-03-14 on build 4821 (src/index.ts), then list the open questions for the team.';

/** A refusal would be quick, so each answer is checked. */
export async function call({ client, prefix }) {
  const answer = await client.request('tools/call', {
    name: `${prefix}echo`,
    arguments: { text: TEXT },
  });
  if (!answer.includes(TEXT)) throw new Error(`A call was not echoed: ${answer}`);
}

async function underLoad(contender, ms) {
  const [start, cpu] = [performance.now(), cpuMicroseconds(contender.pid)];
  let calls = 0;
  const caller = async () => {
    for (; performance.now() - start < ms; calls++) await call(contender);
  };
  await Promise.all(Array.from({ length: IN_FLIGHT }, caller));
  return {
    'calls/s': (calls * 1000) / (performance.now() - start),
    'CPU µs': (cpuMicroseconds(contender.pid) - cpu) / calls,
    MB: residentMegabytes(contender.pid),
  };
}

async function oneAtATime(contender, ms) {
  const times = [];
  for (const start = performance.now(); performance.now() - start < ms; ) {
    const sent = performance.now();
    await call(contender);
    times.push((performance.now() - sent) * 1000);
  }
  times.sort((a, b) => a - b);
  return { 'p50 µs': median(times), 'p99 µs': times[Math.floor(times.length * 0.99)] };
}

/** The median of each figure for each contender. They take turns, so noise hits all alike. */
export async function compare(starters) {
  const contenders = [];
  for (const [name, start] of Object.entries(starters))
    contenders.push({ name, ...(await start()), rounds: [] });
  for (const contender of contenders) await underLoad(contender, 2500);
  for (let round = 0; round < ROUNDS; round++)
    for (const contender of contenders)
      contender.rounds.push({
        ...(await underLoad(contender, 1000)),
        ...(await oneAtATime(contender, 500)),
      });
  const mediansOf = (rounds) =>
    Object.fromEntries(
      Object.keys(rounds[0]).map((key) => [key, Math.round(median(rounds.map((one) => one[key])))]),
    );
  const figures = Object.fromEntries(
    contenders.map(({ name, rounds }) => [name, mediansOf(rounds)]),
  );
  console.table(figures);
  return figures;
}

import { cpus } from 'node:os';

export const machine = () =>
  `Node ${process.versions.node}, ${cpus().length} cores of ${cpus()[0].model}`;

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The times of `rounds` runs of each job, in milliseconds. Jobs take turns, so noise hits all alike. */
export async function timesOf(jobs, rounds) {
  const times = jobs.map(() => []);
  for (let round = -1; round < rounds; round++) {
    for (const [at, job] of jobs.entries()) {
      const start = performance.now();
      await job();
      // The first round only warms up.
      if (round >= 0) times[at].push(performance.now() - start);
    }
  }
  return times;
}

export const race = async (jobs, rounds) => (await timesOf(jobs, rounds)).map(median);
